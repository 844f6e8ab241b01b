//! Turns the phrases of a prompt into sentences of plain words, which every engine reads alike.

use dialtree_markup::{Phrase, Reading, Style};

use crate::Languages;

/// Text with no full stop is cut at a space after this many bytes, so that its start is heard soon.
const LONGEST: usize = 400;

/// Plain text in one style.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Sentence {
    pub text: String,
    pub style: Style,
}

impl Languages {
    pub fn sentences(&self, phrases: &[Phrase]) -> Vec<Sentence> {
        let mut sentences = Vec::new();
        for run in phrases.chunk_by(|a, b| a.style == b.style) {
            let language = self.get(run[0].style.language.as_deref());
            let each = |phrase: &Phrase| match &phrase.reading {
                Reading::Plain => phrase.text.clone(),
                Reading::Alias(words) => format!(" {words}"),
                Reading::As { kind, format } => {
                    format!(
                        " {}",
                        language
                            .say_as(kind, format, &phrase.text)
                            .as_ref()
                            .unwrap_or(&phrase.text)
                    )
                }
            };
            // Engines take control characters for commands, and double brackets for phonemes.
            let text = run
                .iter()
                .map(each)
                .collect::<String>()
                .replace(|c: char| c.is_control() || "[]".contains(c), " ");
            let mut current = String::new();
            let mut words = text.split_whitespace().peekable();
            while let Some(word) = words.next() {
                current.extend([
                    if current.is_empty() { "" } else { " " },
                    &word[..word.floor_char_boundary(LONGEST)],
                ]);
                if words.peek().is_none_or(|next| ends_sentence(word, next))
                    || current.len() > LONGEST
                {
                    sentences.push(Sentence {
                        text: std::mem::take(&mut current),
                        style: run[0].style.clone(),
                    });
                }
            }
        }
        sentences.retain(|sentence| sentence.text.contains(char::is_alphanumeric));
        sentences
    }
}

/// A short word with a capital and a full stop is taken for an abbreviation, such as "Dr.".
fn ends_sentence(word: &str, next: &str) -> bool {
    let is_abbreviation =
        word.ends_with('.') && word.len() <= 5 && word.starts_with(char::is_uppercase);
    word.ends_with(['.', '?', '!']) && !is_abbreviation && !next.starts_with(char::is_lowercase)
}
