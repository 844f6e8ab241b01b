//! Decoding: a beam over the tokens that the grammars allow, weighed against the decoder's own free
//! choice.

use dialtree_media::Audio;

use super::Heard;
use super::expected::{Expected, Progress};
use super::likeness::likeness;
use super::model::{END, MAX_ROWS, Model, START};

const WIDTH: usize = MAX_ROWS - 1;
/// Paths that are this far behind the best, in logarithms, are dropped.
const REACH: f32 = 8.0;
/// Of the tokens that may follow a path, the most that are tried.
const BRANCHES: usize = 8;
/// Words that are this much less likely than the free choice, for each of them, have a confidence
/// of one half.
const DOUBT: f32 = 5.8;
/// The model writes these, or nothing at all, for any short sound. That costs one that stands alone
/// so much, and gives the rest so much at most.
const MUTTERS: [&str; 7] = ["oh", "o", "uh", "um", "ah", "a", "i"];
const MUTTER_COST: f32 = 4.0;
const BLANK_CREDIT: f32 = 3.0;

struct Path {
    progress: Progress,
    score: f32,
    /// The decoder's row that it follows from, and its last token.
    text: (usize, usize),
}

#[derive(Default)]
struct Decoded {
    /// What the decoder writes when nothing steers it.
    free_text: String,
    free_score: f32,
    /// Each sentence of the grammars that was reached, with the odds of all the ways to write it.
    found: Vec<(String, f32)>,
}

/// The logarithm of a sum, from those of its parts.
fn add(a: f32, b: f32) -> f32 {
    a.max(b) + (-(a - b).abs()).exp().ln_1p()
}

fn fault(error: ort::Error) -> String {
    format!("the speech model has failed: {error}")
}

impl Model {
    /// Plain text, of audio that is no longer than one of [`super::pieces`].
    pub fn transcribe(&mut self, audio: &Audio) -> Result<Heard, String> {
        let Decoded {
            free_text,
            free_score,
            ..
        } = self.decode(audio, None).map_err(fault)?;
        let confidence = f64::from(free_score / (free_text.split(' ').count() + 1) as f32).exp();
        Ok(Heard {
            words: free_text,
            confidence,
        })
    }

    /// The likeliest first. Words outside the grammars have a low confidence, or are given as they
    /// were heard.
    pub fn recognise(&mut self, audio: &Audio, expected: &Expected) -> Result<Vec<Heard>, String> {
        let Decoded {
            free_text,
            free_score,
            found,
        } = self.decode(audio, Some(expected)).map_err(fault)?;
        let best = found
            .iter()
            .map(|(_, score)| *score)
            .fold(f32::MIN, f32::max);
        let each = |(words, score): (String, f32)| {
            let doubt = ((free_score - score) / (words.split(' ').count() as f32).sqrt()).max(0.0);
            // The decoder prefers common words to what sounds the same: "for" to "four", and "John"
            // to "Jon".
            let alike = likeness(&self.lexicon, &free_text, &words);
            let doubt = doubt * (1.0 - alike * alike).max(0.1) + (best - score);
            Heard {
                words,
                confidence: f64::from(0.5_f32.powf(doubt / DOUBT)),
            }
        };
        let mut heard: Vec<_> = found.into_iter().map(each).collect();
        heard.sort_by(|a, b| b.confidence.total_cmp(&a.confidence));
        if heard.is_empty() && !free_text.is_empty() {
            heard.push(Heard {
                words: free_text,
                confidence: 0.0,
            });
        }
        Ok(heard)
    }

    fn decode(&mut self, audio: &Audio, expected: Option<&Expected>) -> ort::Result<Decoded> {
        let (mut decoded, mut written) = (Decoded::default(), Vec::new());
        let Some(mut decoding) = self.encode(audio)? else {
            return Ok(decoded);
        };
        let mut free = Some((0, START));
        let mut beam = Vec::from_iter(expected.map(|it| Path {
            progress: it.start(),
            score: 0.0,
            text: (0, START),
        }));
        for _ in 0..decoding.longest {
            let mut texts: Vec<_> = beam.iter().map(|path| path.text).chain(free).collect();
            texts.sort_unstable();
            texts.dedup();
            if texts.is_empty() {
                break;
            }
            let (mut odds, row_of) = (self.step(&mut decoding, &texts)?, |text| {
                texts.partition_point(|it| *it < text)
            });
            if expected.is_some() && texts == [(0, START)] {
                let credit = (-(-odds[0][END].exp()).ln_1p()).min(BLANK_CREDIT);
                odds[0].iter_mut().for_each(|it| *it += credit);
                odds[0][END] = -BLANK_CREDIT;
            }
            free = free.map(row_of).and_then(|row| {
                let (token, score) = odds[row]
                    .iter()
                    .enumerate()
                    .max_by(|a, b| a.1.total_cmp(b.1))?;
                decoded.free_score += score;
                written.extend(self.tokens.get(token)?);
                (token != END).then_some((row, token))
            });
            let mut next = Vec::new();
            for (path, expected) in beam.iter().zip(expected.into_iter().cycle()) {
                let row = row_of(path.text);
                if let Some((words, cost)) = expected.finish(&path.progress) {
                    let score = path.score + odds[row][END]
                        - cost
                        - if MUTTERS.contains(&words.as_str()) {
                            MUTTER_COST
                        } else {
                            0.0
                        };
                    match decoded.found.iter_mut().find(|(known, _)| *known == words) {
                        Some((_, sum)) => *sum = add(*sum, score),
                        None => decoded.found.push((words, score)),
                    }
                }
                let branches = self
                    .branches(expected, &path.progress, &odds[row])
                    .into_iter();
                next.extend(branches.map(|(token, progress, score)| Path {
                    progress,
                    score: path.score + score,
                    text: (row, token),
                }));
            }
            beam = narrow(
                next,
                decoded
                    .found
                    .iter()
                    .map(|(_, score)| *score)
                    .fold(f32::MIN, f32::max),
            );
        }
        Ok(Decoded {
            free_text: String::from_utf8_lossy(&written).trim().into(),
            ..decoded
        })
    }

    /// The likeliest tokens that the grammars allow next.
    fn branches(
        &self,
        expected: &Expected,
        from: &Progress,
        odds: &[f32],
    ) -> Vec<(usize, Progress, f32)> {
        let mut order: Vec<_> = (0..odds.len().min(self.tokens.len())).collect();
        order.sort_unstable_by(|a, b| odds[*b].total_cmp(&odds[*a]));
        let mut branches = Vec::<(usize, Progress, f32)>::new();
        for token in order {
            if branches.len() >= BRANCHES
                || branches
                    .first()
                    .is_some_and(|(.., best)| odds[token] < best - REACH)
            {
                break;
            } else if let Some(text) = str::from_utf8(&self.tokens[token])
                .ok()
                .filter(|text| !text.is_empty())
            {
                branches.extend(
                    expected
                        .write(from, text)
                        .into_iter()
                        .map(|(next, cost)| (token, next, odds[token] - cost)),
                );
            }
        }
        branches
    }
}

/// Joins the paths that differ only in case or punctuation, and keeps the best.
fn narrow(mut paths: Vec<Path>, best_found: f32) -> Vec<Path> {
    paths.sort_by(|a, b| b.score.total_cmp(&a.score));
    let mut beam = Vec::<Path>::new();
    for path in paths {
        match beam
            .iter_mut()
            .find(|kept| kept.progress.is_like(&path.progress))
        {
            Some(kept) => kept.score = add(kept.score, path.score),
            None => beam.push(path),
        }
    }
    beam.sort_by(|a, b| b.score.total_cmp(&a.score));
    let least = beam.first().map_or(0.0, |best| {
        (best.score - REACH).max(best_found - REACH / 4.0)
    });
    beam.truncate(WIDTH);
    beam.retain(|path| path.score >= least);
    beam
}
