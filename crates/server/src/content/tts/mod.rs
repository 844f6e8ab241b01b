//! Turns what a dialog plays into clips: each sentence is synthesised once, away from the calls,
//! and kept.

mod voices;

use std::collections::HashSet;
use std::hash::Hash;
use std::os::unix::fs::{DirBuilderExt, OpenOptionsExt};
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use dialtree_markup::Phrase;
use dialtree_media::{Audio, Clip, Codec, WIDE};
use dialtree_speech::Sentence;
use dialtree_vxml::Part;
use tokio::sync::Semaphore;

use self::voices::{Voice, Voices, voice_for};
use super::browser::{AudioSource, Recorded, Sound};
use crate::site::flow::Speaker;
use crate::site::{Item, Site};
use crate::support::cache::ByteCache;
use crate::support::{Health, blocking, cores, hex};

const CACHE_BYTES: usize = 128 << 20;
/// About what a character of text takes as audio in a few codecs.
const BYTES_A_CHARACTER: usize = 4000;
/// What speech servers and the store are asked for at once.
const MAX_REMOTE: usize = 32;

/// Something that becomes one clip.
#[derive(Clone)]
pub(crate) enum Piece {
    Clip(Arc<Clip>),
    Made(Recipe),
    Recorded(Arc<Recorded>),
}

/// What a clip is synthesised from, and is found by in the cache.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Recipe {
    Sentence(Voice, Sentence),
    Silence(Duration),
}

/// Text to speech (TTS), with a cache of what it has said.
pub(crate) struct Tts {
    voices: Voices,
    /// Calls that want one sentence at the same time share its synthesis.
    cache: ByteCache<Recipe, Arc<OnceLock<Arc<Clip>>>>,
    /// A server that hangs must not hold up the work of this machine.
    local_turns: Semaphore,
    remote_turns: Semaphore,
    warming: tokio::sync::Mutex<()>,
}

/// Splits a part of a prompt into pieces. There is at least one, so that every part has an end.
pub(crate) fn pieces(site: &Site, part: Part<Sound>) -> Vec<Piece> {
    match part {
        Part::Words(phrases) | Part::Audio(Sound(AudioSource::Words(phrases)), _) => {
            let mut pieces: Vec<_> = recipes(site, phrases)
                .into_iter()
                .map(Piece::Made)
                .collect();
            if pieces.is_empty() {
                pieces.push(Piece::Made(Recipe::Silence(Duration::ZERO)));
            }
            pieces
        }
        Part::Audio(Sound(AudioSource::Clip(clip)), _) => vec![Piece::Clip(clip)],
        Part::Audio(Sound(AudioSource::Recorded(recorded)), _) => vec![Piece::Recorded(recorded)],
        Part::Silence(length) => vec![Piece::Made(Recipe::Silence(length))],
        Part::Beep => vec![Piece::Clip(Clip::beep())],
    }
}

/// Has `speaker` say the words of a part, where the prompt itself names no other.
pub(crate) fn give_speaker(part: &mut Part<Sound>, speaker: &Speaker) {
    if let Part::Words(phrases) | Part::Audio(Sound(AudioSource::Words(phrases)), _) = part {
        phrases
            .iter_mut()
            .for_each(|it| speaker.complete(&mut it.style));
    }
}

fn recipes(site: &Site, mut phrases: Vec<Phrase>) -> Vec<Recipe> {
    for phrase in &mut phrases {
        if phrase.style.language.is_none() {
            phrase.style.language = site.settings.language().map(Arc::from);
        }
    }

    let each =
        |mut sentence: Sentence| Recipe::Sentence(voice_for(site, &mut sentence.style), sentence);
    site.languages
        .sentences(&phrases)
        .into_iter()
        .map(each)
        .collect()
}

/// The audio of a prompt's parts, as a caller would hear it. It blocks, and logs each engine that
/// fails.
pub fn speak_prompt(site: &Site, parts: Vec<Part<Sound>>) -> Audio {
    let tts = Tts::new(Arc::default());
    let mut audio = Audio {
        rate: WIDE,
        samples: Vec::new(),
    };

    for piece in parts.into_iter().flat_map(|part| pieces(site, part)) {
        audio.append(tts.clip(piece, None).audio());
    }
    audio
}

impl Tts {
    pub fn new(health: Arc<Health>) -> Arc<Self> {
        Arc::new(Self {
            voices: Voices::new(health),
            cache: ByteCache::new(),
            local_turns: Semaphore::new(cores()),
            remote_turns: Semaphore::new(MAX_REMOTE),
            warming: Default::default(),
        })
    }

    /// The clip, if it needs no more work.
    pub fn ready(&self, piece: &Piece, codec: Codec) -> Option<Arc<Clip>> {
        let clip = match piece {
            Piece::Clip(clip) => clip.clone(),
            Piece::Made(recipe) => self.cache.get(recipe)?.get()?.clone(),
            Piece::Recorded(_) => return None,
        };
        clip.is_prepared(codec).then_some(clip)
    }

    /// Makes a piece's clip, ready to start in `codec`. What cannot be made is logged, and is
    /// silence.
    pub async fn prepare(self: Arc<Self>, piece: Piece, codec: Codec) -> Arc<Clip> {
        if let Some(clip) = self.ready(&piece, codec) {
            return clip;
        }
        let is_remote = matches!(
            piece,
            Piece::Made(Recipe::Sentence(Voice::Wyoming(..), _)) | Piece::Recorded(_)
        );
        let turns = if is_remote {
            &self.remote_turns
        } else {
            &self.local_turns
        };
        let _turn = turns.acquire().await;

        let tts = self.clone();
        blocking(move || {
            let clip = tts.clip(piece, None);
            clip.prepare(codec);
            clip
        })
        .await
    }

    /// With a `file`, a sentence is read from there, or else is written there.
    fn clip(&self, piece: Piece, file: Option<&Path>) -> Arc<Clip> {
        let recipe = match piece {
            Piece::Clip(clip) => return clip,
            Piece::Made(recipe) => recipe,
            Piece::Recorded(recorded) => {
                let audio = recorded.decode().inspect_err(|why| tracing::warn!("{why}"));
                return Clip::new(audio.unwrap_or_else(|_| Audio::silence(Duration::ZERO)));
            }
        };

        let slot = self.cache.get(&recipe).unwrap_or_else(|| {
            let weight = match &recipe {
                Recipe::Sentence(_, sentence) => sentence.text.len() * BYTES_A_CHARACTER,
                Recipe::Silence(length) => length.as_millis() as usize * 32,
            };
            let slot = Arc::<OnceLock<_>>::default();
            self.cache
                .insert(recipe.clone(), slot.clone(), weight + 1024, CACHE_BYTES);
            slot
        });

        slot.get_or_init(|| Clip::new(self.synthesise(&recipe, file)))
            .clone()
    }

    fn synthesise(&self, recipe: &Recipe, file: Option<&Path>) -> Audio {
        let (voice, sentence) = match recipe {
            Recipe::Silence(length) => return Audio::silence(*length),
            Recipe::Sentence(voice, sentence) => (voice, sentence),
        };
        if let Some(audio) = file.and_then(read_kept) {
            return audio;
        }

        match self.voices.speak(voice, sentence) {
            Ok(audio) => {
                if let Some(file) = file {
                    let _ = keep(&audio, file);
                }
                audio
            }
            Err(stand_in) => {
                // The next call asks the right voice again.
                self.cache.remove(recipe);
                stand_in
            }
        }
    }

    /// Synthesises a site's fixed prompts, one at a time, until half of the cache would be full.
    /// `folder` keeps them over a restart, and nothing else: other prompts may hold a caller's
    /// data.
    pub async fn warm(self: Arc<Self>, site: Arc<Site>, folder: PathBuf) {
        let _alone = self.warming.lock().await;
        let tts = self.clone();
        blocking(move || tts.synthesise_fixed_prompts(&site, &folder)).await;
    }

    fn synthesise_fixed_prompts(&self, site: &Site, folder: &Path) {
        let documents = site.files.values().filter_map(Item::document);
        let prompts = documents.flat_map(|document| document.fixed_prompts());
        let mut files = HashSet::new();
        let mut weight = 0;

        for recipe in prompts.flat_map(|phrases| recipes(site, phrases.clone())) {
            let file = folder.join(file_name(&recipe));
            if weight < CACHE_BYTES / 2 && files.insert(file.clone()) {
                weight += self.clip(Piece::Made(recipe), Some(&file)).weight();
            }
        }

        for entry in folder.read_dir().into_iter().flatten().flatten() {
            if !files.contains(&entry.path()) {
                let _ = std::fs::remove_file(entry.path());
            }
        }
    }
}

fn file_name(recipe: &Recipe) -> String {
    let text = format!("{recipe:?}");
    let digest = aws_lc_rs::digest::digest(&aws_lc_rs::digest::SHA256, text.as_bytes());
    format!("{}.wav", hex(&digest.as_ref()[..16]))
}

fn read_kept(file: &Path) -> Option<Audio> {
    Audio::decode(std::fs::read(file).ok()?, "", None).ok()
}

/// A cache that cannot be written only costs time, so nobody looks at the outcome.
fn keep(audio: &Audio, file: &Path) -> std::io::Result<()> {
    std::fs::DirBuilder::new()
        .recursive(true)
        .mode(0o700)
        .create(file.parent().unwrap_or(file))?;
    let draft = file.with_extension("draft");

    let mut output = std::fs::File::options()
        .write(true)
        .create(true)
        .truncate(true)
        .mode(0o600)
        .open(&draft)?;
    std::io::Write::write_all(&mut output, &audio.to_wav())?;
    std::fs::rename(draft, file)
}
