//! Makes a zone of a list of clock changes.
//!
//! The calendar library takes such a list only in the binary form of RFC 8536, so this writes one.

use jiff::tz::{Offset, TimeZone};

/// A change of the clocks.
pub(super) struct Transition {
    /// In seconds of real time.
    pub at: i64,
    pub before: Offset,
    pub after: Offset,
}

/// There is no zone without a transition, or with more than 256 offsets.
pub(super) fn zone(mut transitions: Vec<Transition>) -> Option<TimeZone> {
    transitions.sort_by_key(|transition| transition.at);
    transitions.dedup_by_key(|transition| transition.at);

    // The first offset holds before any transition.
    let mut offsets = vec![transitions.first()?.before];
    let mut indexes = Vec::new();
    for transition in &transitions {
        let known = offsets.iter().position(|it| *it == transition.after);
        indexes.push(u8::try_from(known.unwrap_or(offsets.len())).ok()?);
        if known.is_none() {
            offsets.push(transition.after);
        }
    }

    // Readers skip the block of 32-bit times that comes first, so it is as small as it can be.
    let mut file = block(&[], &[], &offsets[..1]);
    file.extend(block(&transitions, &indexes, &offsets));
    file.extend(b"\n\n");

    TimeZone::tzif("VTIMEZONE", &file).ok()
}

fn block(transitions: &[Transition], indexes: &[u8], offsets: &[Offset]) -> Vec<u8> {
    const ABBREVIATION: &[u8] = b"ICS\0";

    let mut block = b"TZif2".to_vec();
    block.resize(20, 0);

    // There are no indicators of either kind, and no leap seconds.
    for count in [
        0,
        0,
        0,
        transitions.len(),
        offsets.len(),
        ABBREVIATION.len(),
    ] {
        block.extend((count as u32).to_be_bytes());
    }

    for transition in transitions {
        block.extend(transition.at.to_be_bytes());
    }
    block.extend(indexes);

    for offset in offsets {
        block.extend(offset.seconds().to_be_bytes());
        // Nothing asks whether it is summer time, and all share the one abbreviation.
        block.extend([0, 0]);
    }

    block.extend(ABBREVIATION);
    block
}
