//! The Moonshine `base-en` model: an encoder of audio, and a decoder that gives the odds of each
//! next token.

use std::path::Path;
use std::sync::{Arc, OnceLock};

use dialtree_media::{Audio, WIDE};
use ort::environment::Environment;
use ort::session::{Session, SessionInputValue};
use ort::value::{DynValue, Tensor, TensorRef};

use super::install::{DECODER, ENCODER, FILES, RUNTIME, TOKENS};

pub(super) const START: usize = 1;
pub(super) const END: usize = 2;
const LAYERS: usize = 8;
const HEADS: usize = 8;
const HEAD_SIZE: usize = 52;

/// The model hears best at one peak level, with some quiet before and after, in samples, and never
/// with true silence.
const PEAK: f32 = 0.7;
const PADDING: [usize; 2] = [1600, 9600];
const DITHER: f32 = 0.0035;
/// Audio at this rate is passed off as 16 kHz, since a short word is heard better when it is a
/// little slower.
const RATE: u32 = 16_800;
/// Of the line around the speech, in frames of 20 ms.
const MARGIN: usize = 6;

/// The local recogniser, for English. It uses one thread.
pub struct Model {
    encoder: Session,
    decoder: Session,
    /// The bytes of each token. Those that are no text have none.
    pub(super) tokens: Arc<[Vec<u8>]>,
    pub(super) lexicon: flite_rs::Engine,
}

/// The most texts that one step takes.
pub(super) const MAX_ROWS: usize = 7;

/// One utterance, and the texts that are being written for it: a row each, all of one length.
pub(super) struct Decoding {
    states: Rows,
    /// The decoder's view of `states`, which its first step works out.
    attended: Vec<Rows>,
    /// What it remembers of each text.
    past: Vec<Rows>,
    /// Speech holds at most this many tokens.
    pub longest: usize,
}

/// A tensor, whose first dimension is the row.
struct Rows {
    shape: Vec<i64>,
    values: Vec<f32>,
}

impl Rows {
    fn of(value: &DynValue, copies: usize) -> ort::Result<Self> {
        let (shape, values) = value.try_extract_tensor()?;
        Ok(Self {
            shape: shape.to_vec(),
            values: values.repeat(copies),
        })
    }

    fn width(&self) -> usize {
        self.shape[1..].iter().product::<i64>() as usize
    }

    fn keep(&mut self, rows: impl Iterator<Item = usize>) {
        self.values = rows
            .map(|row| &self.values[row * self.width()..][..self.width()])
            .collect::<Vec<_>>()
            .concat();
    }

    fn first(&self, count: usize) -> ort::Result<SessionInputValue<'_>> {
        let shape = [&[count as i64], &self.shape[1..]].concat();
        Ok(TensorRef::from_array_view((shape, &self.values[..count * self.width()]))?.into())
    }
}

fn names(prefix: &'static str, side: &'static str) -> impl Iterator<Item = String> {
    (0..LAYERS).flat_map(move |layer| {
        ["key", "value"].map(|part| format!("{prefix}.{layer}.{side}.{part}"))
    })
}

impl Model {
    /// The error names the file that is at fault.
    pub fn load(folder: &Path) -> Result<Self, String> {
        static ENVIRONMENT: OnceLock<Result<Environment, String>> = OnceLock::new();
        let damaged = |name: &str, why: &dyn std::fmt::Display| {
            format!(
                "{} is damaged ({why}); run `dialtree speech install` again",
                folder.join(name).display()
            )
        };
        for (name, size) in FILES {
            if folder
                .join(name)
                .metadata()
                .map_err(|why| damaged(name, &why))?
                .len()
                != size
            {
                return Err(damaged(name, &"it has the wrong size"));
            }
        }
        let environment = ENVIRONMENT.get_or_init(|| {
            let builder =
                ort::init_from(folder.join(RUNTIME)).map_err(|why| damaged(RUNTIME, &why))?;
            builder
                .with_telemetry(false)
                .build()
                .map_err(|why| damaged(RUNTIME, &why))
        });
        let environment = environment.as_ref()?;
        let session = |name| {
            let open = || -> ort::Result<_> {
                let builder = Session::builder(environment)?.with_intra_threads(1)?;
                builder
                    .with_memory_pattern(false)?
                    .commit_from_file(folder.join(name))
            };
            open().map_err(|why| damaged(name, &why))
        };
        let table = std::fs::read(folder.join(TOKENS)).map_err(|why| damaged(TOKENS, &why))?;
        let tokens = read_tokens(&table)
            .ok_or_else(|| damaged(TOKENS, &"it is cut short"))?
            .into();
        Ok(Self {
            encoder: session(ENCODER)?,
            decoder: session(DECODER)?,
            tokens,
            lexicon: Default::default(),
        })
    }

    /// Gives nothing for silence.
    pub(super) fn encode(&mut self, audio: &Audio) -> ort::Result<Option<Decoding>> {
        let Some(samples) = prepare(audio) else {
            return Ok(None);
        };
        let longest = 6 + 10 * samples.len() / WIDE as usize;
        let input = Tensor::from_array(([1, samples.len()], samples))?;
        let states = Rows::of(&self.encoder.run(ort::inputs![input])?[0], MAX_ROWS)?;
        Ok(Some(Decoding {
            states,
            attended: Vec::new(),
            past: Vec::new(),
            longest,
        }))
    }

    /// Makes a text of each row and token, and gives for each the logarithms of the odds of its
    /// next token. Most of a step goes on unpacking weights, so several texts cost little more than
    /// one.
    pub(super) fn step(
        &mut self,
        decoding: &mut Decoding,
        texts: &[(usize, usize)],
    ) -> ort::Result<Vec<Vec<f32>>> {
        let (count, is_first) = (texts.len(), decoding.past.is_empty());
        decoding
            .past
            .iter_mut()
            .for_each(|past| past.keep(texts.iter().map(|(row, _)| *row)));
        let tokens: Vec<_> = texts.iter().map(|(_, token)| *token as i64).collect();
        let mut inputs: Vec<(String, SessionInputValue<'_>)> = vec![
            (
                "input_ids".into(),
                Tensor::from_array(([count, 1], tokens))?.into(),
            ),
            (
                "encoder_hidden_states".into(),
                decoding.states.first(count)?,
            ),
            (
                "use_cache_branch".into(),
                Tensor::from_array(([1], vec![!is_first]))?.into(),
            ),
        ];
        let unused = Rows {
            shape: vec![1, HEADS as i64, 1, HEAD_SIZE as i64],
            values: vec![0.0; HEADS * HEAD_SIZE],
        };
        for (side, known) in [("decoder", &decoding.past), ("encoder", &decoding.attended)] {
            for (name, rows) in
                names("past_key_values", side).zip(known.iter().chain(std::iter::repeat(&unused)))
            {
                inputs.push((name, rows.first(count)?));
            }
        }
        let outputs = self.decoder.run(inputs)?;
        let take = |side, copies| {
            names("present", side)
                .map(|name| Rows::of(&outputs[name], copies))
                .collect()
        };
        let [past, attended]: [ort::Result<_>; 2] = [
            take("decoder", 1),
            take("encoder", if is_first { MAX_ROWS } else { 0 }),
        ];
        decoding.past = past?;
        if is_first {
            decoding.attended = attended?;
        }
        let logits = outputs["logits"].try_extract_tensor::<f32>()?.1;
        let normalise = |row: &[f32]| {
            let best = row.iter().copied().fold(f32::MIN, f32::max);
            let total = best + row.iter().map(|it| (it - best).exp()).sum::<f32>().ln();
            row.iter().map(|it| it - total).collect()
        };
        Ok(logits.chunks(logits.len() / count).map(normalise).collect())
    }
}

/// Each token is its length and its bytes, with U+2581 for a space.
fn read_tokens(mut table: &[u8]) -> Option<Vec<Vec<u8>>> {
    let mut tokens = Vec::new();
    while let Some((length, rest)) = table.split_first() {
        let (token, rest) = rest.split_at_checked(usize::from(*length))?;
        tokens.push(match str::from_utf8(token) {
            Ok(text) if text.starts_with('<') => Vec::new(),
            Ok(text) => text.replace('\u{2581}', " ").into(),
            Err(_) => token.into(),
        });
        table = rest;
    }
    Some(tokens)
}

fn prepare(audio: &Audio) -> Option<Vec<f32>> {
    const QUIETEST: f32 = 40.0;
    let wide = audio.at_rate(RATE).samples;
    let frame = WIDE as usize / 50;
    let level = |frame: &[i16]| {
        (frame.iter().map(|it| f32::from(*it).powi(2)).sum::<f32>() / frame.len() as f32).sqrt()
    };
    let levels: Vec<_> = wide.chunks(frame).map(level).collect();
    let least = QUIETEST.max(levels.iter().copied().fold(0.0, f32::max) / 30.0);
    let (first, last) = (
        levels.iter().position(|it| *it > least)?,
        levels.iter().rposition(|it| *it > least)?,
    );
    let spoken =
        &wide[first.saturating_sub(MARGIN) * frame..wide.len().min((last + MARGIN) * frame)];
    let gain = PEAK / f32::from(spoken.iter().map(|it| it.unsigned_abs()).max()?);
    let ([before, after], mut noise) = (
        PADDING.map(|length| std::iter::repeat_n(0.0, length)),
        fastrand::Rng::with_seed(1),
    );
    let padded = before
        .chain(spoken.iter().map(|it| f32::from(*it) * gain))
        .chain(after);
    Some(
        padded
            .map(|sample| sample + DITHER * (2.0 * noise.f32() - 1.0))
            .collect(),
    )
}
