//! The English voice that is compiled in.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Mutex, PoisonError};

use dialtree_media::Audio;
use flite_rs::Engine;

use super::{Synthesiser, finish};
use crate::Sentence;

/// The sounds of English in the IPA, and this voice's names for them. Longer ones come first.
const PHONES: &str = "tʃ ch dʒ jh aɪ ay aʊ aw eɪ ey oʊ ow əʊ ow ɔɪ oy ʧ ch ʤ jh ɑ aa ɒ aa a aa æ ae ʌ ah ɔ ao ə ax ɐ ax \
    ɚ er ɝ er ɜ er ɛ eh e eh ɪ ih i iy o ow ʊ uh u uw ð dh θ th ʃ sh ʒ zh ŋ ng h hh j y ɹ r ɾ t ɡ g ɫ l";

/// Rate and pitch are set on an engine, so each sentence borrows one of its own.
#[derive(Default)]
pub struct BuiltIn(Mutex<Vec<Engine>>);

/// Gives nothing if a sound is not English.
fn phones(ipa: &str) -> Option<String> {
    let (table, mut phones, mut rest, mut is_stressed) = (
        PHONES.split(' ').collect::<Vec<_>>(),
        String::from("pau"),
        ipa,
        false,
    );
    while let Some(first) = rest.chars().next() {
        let own = &rest[..first.len_utf8()];
        let [symbol, name] = table
            .as_chunks()
            .0
            .iter()
            .find(|[symbol, _]| rest.starts_with(symbol))
            .copied()
            .unwrap_or([own; 2]);
        match first {
            'ˈ' | 'ˌ' | '.' | ' ' => (phones, is_stressed) = (phones + " -", first == 'ˈ'),
            'ː' | '\u{300}'..='\u{36f}' => {}
            _ if symbol == name && !"bdfgklmnprstvwz".contains(first) => return None,
            _ if name.starts_with(['a', 'e', 'i', 'o', 'u']) => {
                phones += &format!(" {name}{}", u8::from(std::mem::take(&mut is_stressed)))
            }
            _ => phones += &format!(" {name}"),
        }
        rest = &rest[symbol.len()..];
    }
    Some(phones + " pau")
}

impl Synthesiser for BuiltIn {
    fn speak(&self, sentence: &Sentence) -> Result<Audio, String> {
        let idle = || self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let spare = idle().pop();
        let mut engine = spare.unwrap_or_default();
        engine.set_duration_stretch(100.0 / f32::from(sentence.style.rate.max(1)));
        engine.set_f0_shift(f32::from(sentence.style.pitch) / 100.0);
        let speak = || match sentence.style.sounds.as_deref().and_then(phones) {
            Some(phones) => engine.synthesize_phones(&phones),
            None => engine.synthesize(&sentence.text),
        };
        let spoken = catch_unwind(AssertUnwindSafe(speak))
            .map_err(|_| "the built-in voice failed on a sentence")?;
        idle().push(engine);
        Ok(finish(
            Audio {
                rate: spoken.sample_rate,
                samples: spoken.samples,
            },
            sentence.style.volume,
        ))
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn english_sounds_are_taken_from_the_ipa() {
        assert_eq!(
            super::phones("təˈmɑːtoʊ").unwrap(),
            "pau t ax0 - m aa1 t ow0 pau"
        );
        assert_eq!(super::phones("bøf"), None);
    }
}
