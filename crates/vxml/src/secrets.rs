//! What a caller has entered in secret, and must not be shown.

pub(crate) const MASK: &str = "[secret]";
const MAX_SECRETS: usize = 256;
/// A number is still known without the zeros before it, if this many digits are left.
const TELLING_DIGITS: usize = 3;

/// The longest first.
#[derive(Debug, Default)]
pub struct Secrets(Vec<String>);

impl Secrets {
    pub fn keep(&mut self, text: &str) {
        let text = crate::model::collapse(text);
        if text.is_empty() || self.0.contains(&text) {
            return;
        }
        self.0.truncate(MAX_SECRETS);
        self.0
            .push(url::form_urlencoded::byte_serialize(text.as_bytes()).collect());
        self.0.extend(
            Some(text.trim_start_matches('0'))
                .filter(|it| it.len() >= TELLING_DIGITS)
                .map(String::from),
        );
        self.0.push(text);
        self.0.sort_by(|a, b| b.len().cmp(&a.len()).then(a.cmp(b)));
        self.0.dedup();
    }

    pub fn mask(&self, text: &mut String) {
        if self.0.is_empty() {
            return;
        }
        let whole = std::mem::take(text);
        let mut rest = whole.chars();
        loop {
            if let Some(after) = self
                .0
                .iter()
                .find_map(|secret| after(rest.as_str(), secret))
            {
                text.push_str(MASK);
                rest = after.chars();
            } else {
                let Some(next) = rest.next() else { return };
                text.push(next);
            }
        }
    }
}

/// What follows `secret`, if `text` begins with it. Digits may be set apart, as they are when they
/// are read back.
fn after<'a>(text: &'a str, secret: &str) -> Option<&'a str> {
    let mut characters = secret.chars();
    let first = text.strip_prefix(characters.next()?)?;
    characters.try_fold(first, |rest, next| {
        let spaced = || {
            rest.trim_start_matches([' ', ',', '.', '-'])
                .strip_prefix(next)
        };
        rest.strip_prefix(next)
            .or_else(|| next.is_ascii_digit().then(spaced)?)
    })
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_pin_is_masked_however_it_is_read_back() {
        let (mut secrets, mut text) = (
            super::Secrets::default(),
            "04821, 0 4 8 2 1; 4,821 and 482".to_owned(),
        );
        secrets.keep("04821");
        secrets.mask(&mut text);
        assert_eq!(text, "[secret], [secret]; [secret] and 482");
    }
}
