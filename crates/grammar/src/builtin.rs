//! The built-in grammars, which are the files in `grammars/`.

use dialtree_markup::Source;
use url::Url;

use crate::syntax::{Expansion, keys};
use crate::{Mode, Options, Syntax};

macro_rules! files {
    ($($name:literal),*) => {
        [$((
            $name,
            include_str!(concat!("../../../grammars/dtmf/", $name, ".gram")),
            include_str!(concat!("../../../grammars/en/", $name, ".gram")),
        )),*]
    };
}

const FILES: [(&str, &str, &str); 7] = files![
    "boolean", "currency", "date", "digits", "number", "phone", "time"
];

impl Syntax {
    /// The grammar that `builtin:dtmf/NAME?parameter=value;…` or `builtin:grammar/NAME` names.
    pub fn builtin(url: &Url) -> Result<Self, String> {
        let (kind, name) = url
            .path()
            .trim_start_matches('/')
            .split_once('/')
            .unwrap_or(("grammar", url.path()));
        let file = FILES
            .iter()
            .find(|file| file.0 == name)
            .filter(|_| ["dtmf", "grammar", "speech", "voice"].contains(&kind));
        let Some((_, by_keys, spoken)) = file else {
            return Err(format!(
                "{url} is no built-in grammar; there are {}",
                FILES.map(|file| file.0).join(", ")
            ));
        };
        let source = Source::new(
            url.as_str(),
            if kind == "dtmf" { *by_keys } else { *spoken },
        );
        let mut syntax = Self::read(&source, url, &Options::default())
            .into_result()
            .map_err(|fault| fault.to_string())?;
        // A `#` among the parameters is a key, and no fragment.
        let query = url
            .as_str()
            .split_once('?')
            .map_or("", |(_, query)| query)
            .replace("%23", "#");
        let parameters: Vec<_> = query
            .split([';', '&'])
            .filter_map(|pair| pair.split_once('='))
            .collect();
        let given = |name: &str| {
            parameters
                .iter()
                .find(|(key, _)| key.trim() == name)
                .map(|(_, value)| value.trim())
        };
        syntax.set_length(&given).ok_or_else(|| {
            format!("the lengths in {url} are no numbers, or contradict each other")
        })?;
        if name == "boolean" && syntax.mode == Mode::Dtmf {
            let [yes, no] =
                [("y", "1"), ("n", "2")].map(|(name, usual)| keys(given(name).unwrap_or(usual)));
            let (yes, no) = yes
                .zip(no)
                .filter(|(yes, no)| yes != no)
                .ok_or_else(|| format!("{url} needs two different keys"))?;
            syntax.rules[1].body = Expansion::Keys(yes);
            syntax.rules[2].body = Expansion::Keys(no);
        }
        Ok(syntax)
    }

    /// Sets the repeat that the rule `$run` consists of, in a grammar that has one.
    fn set_length<'a>(&mut self, given: &dyn Fn(&str) -> Option<&'a str>) -> Option<()> {
        let run = self.rules.iter_mut().find(|rule| rule.name == "run");
        if let Some(Expansion::Repeat { least, most, .. }) = run.map(|rule| &mut rule.body) {
            let number = |name: &str| {
                given(name).map_or(Some(None), |text| {
                    text.parse::<u8>().ok().map(|n| Some(u32::from(n)))
                })
            };
            let (exact, shortest, longest) = (
                number("length")?,
                number("minlength")?,
                number("maxlength")?,
            );
            (*least, *most) = (
                exact.or(shortest).unwrap_or(*least).max(1),
                exact.or(longest),
            );
            let fits = shortest.is_none_or(|shortest| shortest <= *least)
                && longest.is_none_or(|longest| *least <= longest);
            return (fits && *most != Some(0)).then_some(());
        }
        Some(())
    }
}
