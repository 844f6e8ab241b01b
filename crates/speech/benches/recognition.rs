//! How well and how fast the local recogniser hears: `cargo bench -p dialtree-speech -- DATA`.
//!
//! `DATA` holds the folders that docs/speech.md names. Every clip goes through G.711 first.

use std::collections::BTreeMap;
use std::error::Error;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use dialtree_grammar::{Grammar, Linker, Matcher, Syntax};
use dialtree_markup::Source;
use dialtree_media::{Audio, Codec, ToneDetector};
use dialtree_speech::{Expected, Languages, Model, model_folder};
use serde_json::{Value, json};

type Outcome<T = ()> = Result<T, Box<dyn Error>>;

struct Bench {
    model: Model,
    /// For each group of clips, whether each was right and how long it took.
    groups: BTreeMap<String, Vec<(bool, Duration)>>,
    false_keys: usize,
}

fn grammar(rules: &str) -> Outcome<Arc<Grammar>> {
    let source = Source::new(
        "bench",
        format!("#ABNF 1.0; language en; root $r; tag-format <semantics/1.0>; {rules}"),
    );
    let syntax =
        Syntax::read(&source, &"file:///bench".parse()?, &Default::default()).into_result()?;
    Ok(Linker::new(syntax.into()).compile(None)?.into())
}

fn entries(folder: &Path) -> Outcome<Vec<(String, PathBuf)>> {
    let mut all: Vec<_> = folder
        .read_dir()?
        .flatten()
        .map(|it| (it.file_name().to_string_lossy().into_owned(), it.path()))
        .collect();
    all.retain(|(name, path)| name.ends_with(".wav") || path.is_dir());
    all.sort();
    Ok(all)
}

impl Bench {
    /// `wanted` is the meaning of the match, or null for none at the default confidence.
    fn hear(
        &mut self,
        group: &str,
        path: &Path,
        grammar: &Arc<Grammar>,
        wanted: &Value,
    ) -> Outcome {
        let line = Audio::decode(
            Audio::decode(std::fs::read(path)?, "", None)?.to_raw(Codec::Pcmu),
            "line.ulaw",
            None,
        )?;
        ToneDetector::default().feed(&line.samples, |_| self.false_keys += 1);
        let (expected, started) = (
            Expected::new(vec![grammar.clone()], &Languages::default(), None),
            Instant::now(),
        );
        let heard = self.model.recognise(&line, &expected)?;
        let (took, mut matcher) = (started.elapsed(), Matcher::new(grammar.clone()));
        heard
            .first()
            .filter(|best| best.confidence >= 0.5)
            .into_iter()
            .for_each(|best| matcher.say(&best.words));
        let mut engine = dialtree_script::Engine::new(Default::default())?;
        let meaning = matcher
            .parse()
            .map(|parse| engine.interpret(&parse).and_then(|it| engine.json(&it)))
            .transpose()?;
        self.groups
            .entry(group.into())
            .or_default()
            .push((meaning.unwrap_or_default() == *wanted, took));
        Ok(())
    }

    fn digits(&mut self, folder: &Path) -> Outcome {
        let grammar = grammar("$r = $<builtin:grammar/digits?length=1>;")?;
        entries(folder)?.iter().try_for_each(|(name, path)| {
            let is_tuned_on = ["jackson", "nicolas", "yweweler"]
                .iter()
                .any(|speaker| name.contains(speaker));
            self.hear(
                if is_tuned_on {
                    "digits, speakers tuned on"
                } else {
                    "digits, other speakers"
                },
                path,
                &grammar,
                &json!(name[..1]),
            )
        })
    }

    fn words(&mut self, folder: &Path) -> Outcome {
        let grammar = grammar("$r = yes | no | go | stop;")?;
        for (word, clips) in entries(folder)? {
            let is_inside = ["yes", "no", "go", "stop"].contains(&word.as_str());
            let (group, wanted) = if is_inside {
                ("words in the grammar", json!(word))
            } else {
                ("words outside it", Value::Null)
            };
            entries(&clips)?
                .iter()
                .try_for_each(|(_, path)| self.hear(group, path, &grammar, &wanted))?;
        }
        Ok(())
    }

    fn orders(&mut self, folder: &Path) -> Outcome {
        let slots: BTreeMap<String, Vec<String>> =
            serde_json::from_slice(&std::fs::read(folder.join("slots.json"))?)?;
        let rule = |(name, values): (&String, &Vec<String>)| {
            format!(
                "${name}_ = {}; ${name} = ${name}_ {{out = meta.current().text}};",
                values.join(" | ")
            )
        };
        let slot = |name: &str| format!("${name} {{out.{name} = rules.{name}}}");
        let [size, roast, shots, drink, milk, sugar] = [
            "size",
            "roast",
            "numberOfShots",
            "coffeeDrink",
            "milkAmount",
            "sugarAmount",
        ]
        .map(slot);
        let grammar = grammar(&format!(
            "$r = [(can | may) I (get | have) | I want | I'd like | (get | give | make | brew) me | brew | make] [a | an]
                ({size} | {roast} | {shots})<0-3> {drink} [with ({milk} [and {sugar}] | {sugar} [and {milk}])]; {}",
            slots.iter().map(rule).collect::<String>()
        ))?;
        let labels: Value = serde_json::from_slice(&std::fs::read(folder.join("labels.json"))?)?;
        entries(folder)?.iter().try_for_each(|(name, path)| {
            let slots = labels[name]["slots"].as_object().into_iter().flatten();
            let wanted = slots
                .map(|(slot, value)| (slot.clone(), json!(value.as_str().map(str::trim))))
                .collect();
            self.hear(
                "coffee orders, every slot",
                path,
                &grammar,
                &Value::Object(wanted),
            )
        })
    }
}

fn main() -> Outcome {
    let data = PathBuf::from(
        std::env::args()
            .nth(1)
            .filter(|it| it != "--bench")
            .ok_or("name the folder of the data sets")?,
    );
    let mut bench = Bench {
        model: Model::load(&model_folder())?,
        groups: BTreeMap::new(),
        false_keys: 0,
    };
    bench.digits(&data.join("spoken-digits"))?;
    bench.words(&data.join("spoken-words"))?;
    bench.orders(&data.join("coffee-orders"))?;
    for (group, mut clips) in bench.groups {
        clips.sort_by_key(|(_, took)| *took);
        let (count, right) = (
            clips.len(),
            clips.iter().filter(|(is_right, _)| *is_right).count(),
        );
        let rate = count as f64
            / clips
                .iter()
                .map(|(_, took)| took.as_secs_f64())
                .sum::<f64>();
        let [median, slow] = [50, 95].map(|share| clips[count * share / 100].1);
        println!(
            "{group:<28} {right:>3} of {count:>3} right; median {median:.0?}, 95th percentile {slow:.0?}; {rate:.1} a second"
        );
    }
    println!(
        "keys that the tone detector found in all this speech: {}",
        bench.false_keys
    );
    Ok(())
}
