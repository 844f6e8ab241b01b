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

/// Match words, or keys, against a grammar.
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  dialtree grammar pizza.grxml 'a large pizza'\n  dialtree grammar builtin:dtmf/date '2 0 2 7 0 1 3 1'"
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
    match (&result["parse"], &result["error"]) {
        _ if args.json => print(&result)?,
        (Value::String(parse), Value::String(error)) => {
            print(format_args!("Match: {parse}\nA tag fails: {error}"))?
        }
        (Value::String(parse), _) => print(format_args!(
            "Match: {parse}\nMeaning: {}",
            result["interpretation"]
        ))?,
        _ => print("No match.")?,
    }
    Ok(status(result["match"] == true))
}

fn compile(args: &Args) -> Result<Grammar, Box<dyn Error>> {
    let mut options = Options::default();
    options.strict = args.strict;
    let read = |url: &Url| -> Result<Arc<Syntax>, Box<dyn Error>> {
        if url.scheme() == "builtin" {
            return Ok(Syntax::builtin(url)?.into());
        }
        let path = url.to_file_path().map_err(|()| {
            format!("{url} is no local file; try it in a dialog, with `dialtree run`")
        })?;
        Ok(
            Syntax::read(&Source::read(&path, &options.limits)?, url, &options)
                .into_result()?
                .into(),
        )
    };
    let builtin = Url::parse(&args.file)
        .ok()
        .filter(|url| url.scheme() == "builtin");
    let mut url = builtin
        .or_else(|| Site::url_of(Path::new("."), &args.file))
        .ok_or("this is no path")?;
    let rule = url
        .fragment()
        .filter(|_| url.scheme() != "builtin")
        .map(String::from);
    if rule.is_some() {
        url.set_fragment(None);
    }
    let mut linker = Linker::new(read(&url)?);
    while let Some(url) = linker.missing() {
        let syntax = read(&url)?;
        linker.add(url, syntax);
    }
    Ok(linker.compile(rule.as_deref())?)
}

fn matched(grammar: &Arc<Grammar>, input: &str) -> Option<Parse> {
    let keys: String = input.split_whitespace().collect();
    let (mut pressed, mut said) = (Matcher::new(grammar.clone()), Matcher::new(grammar.clone()));
    keys.chars().for_each(|key| pressed.press(key));
    said.say(input);
    let by_keys = pressed
        .parse()
        .filter(|_| grammar.listens_to(Mode::Dtmf) && keys.chars().all(is_key));
    by_keys.or_else(|| said.parse())
}

fn describe(parse: Option<Parse>) -> Value {
    let Some(parse) = parse else {
        return json!({ "match": false });
    };
    let meaning = Engine::new(Default::default()).and_then(|mut engine| {
        engine
            .interpret(&parse)
            .and_then(|value| engine.json(&value))
    });
    match meaning {
        Ok(meaning) => {
            json!({ "match": true, "parse": parse.to_string(), "interpretation": meaning })
        }
        Err(fault) => {
            json!({ "match": true, "parse": parse.to_string(), "error": fault.to_string() })
        }
    }
}
