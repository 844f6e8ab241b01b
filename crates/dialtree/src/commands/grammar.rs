//! `dialtree grammar`

use std::error::Error;
use std::path::Path;
use std::sync::Arc;

use dialtree_grammar::{Grammar, Linker, Matcher, Mode, Options, Parse, Syntax, is_key};
use dialtree_markup::Source;
use dialtree_script::Engine;
use dialtree_server::Site;
use serde_json::{Value, json};
use url::Url;

use crate::output::{Outcome, print, status};

const BUILT_IN: &str = "builtin";

/// Match words, or keys, against a grammar.
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  dialtree grammar pizza.grxml 'a large pizza'\n  dialtree grammar \
                  builtin:dtmf/date '2 0 2 7 0 1 3 1'"
)]
pub struct Args {
    /// A grammar file, perhaps with #rule, or builtin:dtmf/NAME or builtin:grammar/NAME
    file: String,
    /// Words, or keys with spaces between them
    #[arg(allow_hyphen_values = true)]
    input: String,
    /// Refuse whatever the standard forbids
    #[arg(long)]
    strict: bool,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args) -> Outcome {
    let result = match compile(&args) {
        Ok(grammar) => describe(matched(&grammar.into(), &args.input)),
        Err(fault) if args.json => json!({ "match": false, "error": fault.to_string() }),
        Err(fault) => return Err(fault),
    };

    let meaning = &result["interpretation"];
    match (result["parse"].as_str(), result["error"].as_str()) {
        _ if args.json => print(&result)?,
        (Some(parse), Some(error)) => print(format_args!("Match: {parse}\nA tag fails: {error}"))?,
        (Some(parse), None) => print(format_args!("Match: {parse}\nMeaning: {meaning}"))?,
        (None, _) => print("No match.")?,
    }

    Ok(status(result["match"] == true))
}

fn read(url: &Url, options: &Options) -> Result<Arc<Syntax>, Box<dyn Error>> {
    if url.scheme() == BUILT_IN {
        return Ok(Syntax::builtin(url)?.into());
    }

    let path = url
        .to_file_path()
        .map_err(|()| format!("{url} is no local file; try it in a dialog, with `dialtree run`"))?;
    let source = Source::read(&path, &options.limits)?;

    Ok(Syntax::read(&source, url, options).into_result()?.into())
}

fn compile(args: &Args) -> Result<Grammar, Box<dyn Error>> {
    let mut options = Options::default();
    options.strict = args.strict;

    let mut url = match Url::parse(&args.file) {
        Ok(url) if url.scheme() == BUILT_IN => url,
        _ => Site::url_of(Path::new("."), &args.file).ok_or("this is no path")?,
    };
    let mut rule = None;
    if url.scheme() != BUILT_IN {
        rule = url.fragment().map(String::from);
        url.set_fragment(None);
    }

    let mut linker = Linker::new(read(&url, &options)?);
    while let Some(url) = linker.missing() {
        let syntax = read(&url, &options)?;
        linker.add(url, syntax);
    }

    Ok(linker.compile(rule.as_deref())?)
}

/// Takes the input as keys where the grammar listens for them, and else as words.
fn matched(grammar: &Arc<Grammar>, input: &str) -> Option<Parse> {
    let keys: String = input.split_whitespace().collect();
    if grammar.listens_to(Mode::Dtmf) && keys.chars().all(is_key) {
        let mut pressed = Matcher::new(grammar.clone());
        keys.chars().for_each(|key| pressed.press(key));

        if let Some(parse) = pressed.parse() {
            return Some(parse);
        }
    }

    let mut said = Matcher::new(grammar.clone());
    said.say(input);
    said.parse()
}

fn describe(parse: Option<Parse>) -> Value {
    let Some(parse) = parse else {
        return json!({ "match": false });
    };

    let meaning = Engine::new(Default::default()).and_then(|mut engine| {
        let value = engine.interpret(&parse)?;
        engine.json(&value)
    });

    let parse = parse.to_string();
    match meaning {
        Ok(meaning) => json!({ "match": true, "parse": parse, "interpretation": meaning }),
        Err(fault) => json!({ "match": true, "parse": parse, "error": fault.to_string() }),
    }
}
