//! The steps of a menu's dialog, in the flow's own words. Whoever reads a call's story has written
//! the menu, and has never seen its VoiceXML.

use dialtree_vxml::Happening;

use crate::site::flow::{FLOW_FILE, Step};
use crate::trace::CallTrace;

pub(super) fn trace_as_menu(trace: &CallTrace, menu: &Step, mut step: dialtree_vxml::Step) {
    match &mut step.what {
        Happening::Dialog { id } => {
            if let Some(exit) = menu.exit_of_form(id) {
                trace.flow_exit(menu.taking(exit, String::new()));
            }
            return;
        }
        Happening::Prompt { text, words, audio } if words.is_empty() => {
            if let Some(transcript) = menu.menu().and_then(|it| it.transcript_of(audio)) {
                *text = format!("{transcript} {text}");
                *words = transcript.into();
            }
        }
        // The step's exit has said where the call goes.
        Happening::Event { name, .. } if name == "connection.disconnect.transfer" => return,
        _ => {}
    }

    step.file = FLOW_FILE.into();
    step.line = menu.at.line;
    trace.dialog_step(FLOW_FILE, &step);
}
