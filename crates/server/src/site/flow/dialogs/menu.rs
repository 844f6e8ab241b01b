//! A menu as VoiceXML. Each of its exits is a form, which transfers the call.

use std::collections::HashSet;

use dialtree_address::Uri;
use dialtree_markup::xml_text;
use url::Url;

use super::spoken_words;
use crate::site::Site;
use crate::site::flow::{Exit, ExitLabel, Flow, Logic, Menu, Step, is_hangup};

const EXTENSION_FORM: &str = include_str!("../../../../dialogs/extension.part");

impl Step {
    /// The exit that the form with this id takes.
    pub fn exit_of_form(&self, id: &str) -> Option<&Exit> {
        self.exits.iter().find(|exit| form_id(&exit.label) == id)
    }
}

fn form_id(label: &ExitLabel) -> String {
    match label {
        ExitLabel::Keys(keys) => format!("key-{}", keys.replace('*', "star").replace('#', "hash")),
        ExitLabel::Words(words) => format!("say-{}", spoken_words(words).replace([' ', '\''], "-")),
        _ => "otherwise".into(),
    }
}

pub(super) fn menu_text(site: &Site, step: &Step, menu: &Menu) -> String {
    let language = match &menu.speaker.language {
        Some(tag) => format!(" xml:lang=\"{}\"", xml_text(tag)),
        None => String::new(),
    };
    let body = if menu.takes_input {
        question(site, step, menu)
    } else {
        announcement(site, step, menu)
    };

    format!(
        r#"<?xml version="1.0" encoding="UTF-8"?>
<vxml version="2.1" xmlns="http://www.w3.org/2001/vxml"{language}>
{body}</vxml>
"#
    )
}

fn prompt(site: &Site, menu: &Menu) -> String {
    let mut content = xml_text(menu.say.as_deref().unwrap_or_default().trim());

    if let Some(voice) = &menu.speaker.voice {
        content = format!("<voice name=\"{}\">{content}</voice>", xml_text(voice));
    }
    if let Some(play) = &menu.play {
        let folder = Url::from_directory_path(&site.folder).ok();
        let relative = folder.and_then(|folder| folder.make_relative(&play.url));
        // A colon in a file's name would pass for the end of a scheme.
        let src = relative.filter(|path| !path.contains(':'));

        let src = xml_text(&src.unwrap_or_else(|| play.url.to_string()));
        content = format!("<audio src=\"{src}\">{content}</audio>");
    }

    format!("<prompt>{content}</prompt>")
}

fn announcement(site: &Site, step: &Step, menu: &Menu) -> String {
    let to = &step.exit(&ExitLabel::Otherwise).to;
    let passes_keys = leads_to_keys(&site.flow, to, &mut HashSet::new());

    format!(
        r#"  <form id="otherwise">
    <transfer type="blind" dest="{}">
      <property name="dialtree.passkeys" value="{passes_keys}"/>
      {}
    </transfer>
  </form>
"#,
        xml_text(to.as_str()),
        prompt(site, menu),
    )
}

/// Whether a caller who knows the way has a use for a key, this far ahead of it.
fn leads_to_keys<'a>(flow: &'a Flow, to: &'a Uri, seen: &mut HashSet<&'a str>) -> bool {
    let Some(step) = flow.step_at(to).filter(|_| seen.insert(to.as_str())) else {
        return to.has_scheme("vxml") || to.has_scheme("directory");
    };

    match &step.logic {
        Logic::Menu(menu) if menu.takes_input => true,
        Logic::Group(_) | Logic::Queue(_) => false,
        _ => step
            .exits
            .iter()
            .any(|it| leads_to_keys(flow, &it.to, seen)),
    }
}

fn question(site: &Site, step: &Step, menu: &Menu) -> String {
    let mut choices = String::new();
    let mut forms = String::new();

    let mut ids = HashSet::new();
    for exit in &step.exits {
        let id = form_id(&exit.label);
        if ids.insert(id.clone()) {
            choices += &choice(&exit.label, &id);
            forms += &exit_form(exit, &id);
        }
    }

    if let Some(choice) = extension_choice(site, step).filter(|_| menu.takes_extensions) {
        choices += &choice;
        forms += EXTENSION_FORM;
    }

    format!(
        r##"  <property name="interdigittimeout" value="2s"/>
  <var name="tries" expr="0"/>

  <menu id="menu">
    {prompt}
{choices}    <catch event="noinput nomatch maxspeechtimeout">
      <if cond="++tries >= {tries}"><goto next="#otherwise"/></if>
      <if cond="_event != 'noinput'"><audio src="phrase:nomatch"/></if>
      <reprompt/>
    </catch>
  </menu>
{forms}"##,
        prompt = prompt(site, menu),
        tries = menu.tries,
    )
}

fn choice(label: &ExitLabel, id: &str) -> String {
    match label {
        ExitLabel::Keys(keys) => format!("    <choice dtmf=\"{keys}\" next=\"#{id}\"/>\n"),
        ExitLabel::Words(words) => {
            format!(
                "    <choice next=\"#{id}\">{}</choice>\n",
                spoken_words(words)
            )
        }
        _ => String::new(),
    }
}

fn exit_form(exit: &Exit, id: &str) -> String {
    let farewell = if is_hangup(&exit.to) {
        "\n    <block><audio src=\"phrase:goodbye\"/></block>"
    } else {
        ""
    };

    format!(
        r#"
  <form id="{id}">{farewell}
    <transfer type="blind" dest="{}"/>
  </form>
"#,
        xml_text(exit.to.as_str())
    )
}

/// A key of the menu's own counts before an extension that is the same.
fn extension_choice(site: &Site, step: &Step) -> Option<String> {
    let is_free = |digits: &&str| {
        let label = ExitLabel::Keys((*digits).into());
        step.exits.iter().all(|exit| exit.label != label)
    };
    let item = |digits: &str| {
        let keys: Vec<_> = digits.chars().map(String::from).collect();
        format!("          <item>{}</item>\n", keys.join(" "))
    };

    let items: String = site.extensions().filter(is_free).map(item).collect();
    (!items.is_empty()).then(|| {
        format!(
            r##"    <choice next="#extension">
      <grammar version="1.0" mode="dtmf" root="extension">
        <rule id="extension"><one-of>
{items}        </one-of></rule>
      </grammar>
    </choice>
"##
        )
    })
}
