//! Takes secrets out of text that others have written.

use url::{Position, Url};

/// A URL with no login and no query, as a log may show it.
pub(crate) fn public_name(url: &Url) -> String {
    let rest = &url[Position::BeforeHost..Position::AfterPath];
    format!("{}://{rest}", url.scheme())
}

/// Takes the login out of each URL in `text`. The user's name goes too, since many services have
/// their key there.
pub(crate) fn hide_logins(text: &mut String) {
    if !text.contains('@') {
        return;
    }

    let mut from = 0;
    while let Some(found) = text[from..].find("://") {
        from += found + "://".len();

        let rest = &text[from..];
        let end = rest.find(|c: char| c.is_whitespace() || "/?#".contains(c));
        if let Some(at) = rest[..end.unwrap_or(rest.len())].rfind('@') {
            text.replace_range(from..=from + at, "");
        }
    }
}

#[cfg(test)]
mod tests {
    use super::hide_logins;

    #[test]
    fn any_login_goes_and_all_else_stays() {
        let characters: Vec<_> = "aZ9:@%!$&'()*+,;=\"é".chars().collect();
        let mut random = fastrand::Rng::with_seed(1);
        let sentence = |login: &str| {
            format!(
                "sip:me@example.org got \"https://{login}a.example/b@c\" and http://{login}[::1]"
            )
        };

        for _ in 0..500 {
            let login: String = (0..random.usize(..12))
                .filter_map(|_| random.choice(&characters))
                .collect();

            let mut text = sentence(&format!("{login}@"));
            hide_logins(&mut text);
            assert_eq!(text, sentence(""));
        }
    }
}
