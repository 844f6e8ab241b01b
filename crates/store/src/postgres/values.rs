//! The kinds of value that connection parameters have.

use std::str::FromStr;

use super::conninfo::Conninfo;
use super::error::UrlError;
use super::keyword::Keyword;

pub(super) fn wrong_value(keyword: Keyword, expected: impl Into<String>) -> UrlError {
    UrlError::Value {
        keyword: keyword.name(),
        expected: expected.into(),
    }
}

impl Conninfo {
    /// The meaning of a parameter that is one of a few words.
    pub fn choice<T: Copy>(
        &self,
        keyword: Keyword,
        choices: &[(&str, T)],
    ) -> Result<Option<T>, UrlError> {
        let Some(value) = self.get(keyword) else {
            return Ok(None);
        };

        match choices
            .iter()
            .find(|(word, _)| word.eq_ignore_ascii_case(value))
        {
            Some(&(_, meaning)) => Ok(Some(meaning)),
            None => {
                let words: Vec<_> = choices.iter().map(|(word, _)| *word).collect();
                Err(wrong_value(keyword, format!("one of {}", words.join(", "))))
            }
        }
    }

    /// A number above zero. Any other stands for the default.
    pub fn positive(&self, keyword: Keyword) -> Result<Option<u32>, UrlError> {
        let number: i64 = match self.get(keyword).map(|text| text.trim().parse()) {
            Some(parsed) => parsed.map_err(|_| wrong_value(keyword, "a whole number"))?,
            None => 0,
        };
        Ok((number > 0).then(|| number.try_into().unwrap_or(u32::MAX)))
    }

    /// A list with commas, in which an empty item stands for the default.
    pub fn list<T: FromStr>(
        &self,
        keyword: Keyword,
        expected: &str,
    ) -> Result<Vec<Option<T>>, UrlError> {
        let items = self.get(keyword).into_iter().flat_map(|it| it.split(','));

        items
            .map(|item| (!item.is_empty()).then(|| item.trim().parse()).transpose())
            .collect::<Result<_, _>>()
            .map_err(|_| wrong_value(keyword, expected))
    }
}
