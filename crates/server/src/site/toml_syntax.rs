//! The mends for slips in TOML's syntax. The parser says only what it has expected, which tells
//! little to somebody who has never seen the format.

const USUAL_MEND: &str = "text goes in \"double quotes\" ('single' ones if it has a `\\`), and \
                          each key is given once";

/// Where a `#` stands as a key with no quotes. It begins a comment, so the parser goes astray on
/// the lines after it.
pub(super) fn bare_pound_key(text: &str) -> Option<usize> {
    let mut start = 0;

    text.split_inclusive('\n').find_map(|line| {
        let at = start;
        start += line.len();

        let pound = outside_quotes(line).find('#')?;
        let (before, after) = (line[..pound].trim_end(), line[pound + 1..].trim_start());

        (before.ends_with(['{', ',']) && after.starts_with('=')).then_some(at + pound)
    })
}

/// The mend for a line that the parser has stopped at.
pub(super) fn mend_for(line: &str) -> &'static str {
    let bare = outside_quotes(line);
    let bare = bare.split('#').next().unwrap_or_default().trim();
    let value = bare
        .split_once('=')
        .map(|(_, value)| value.trim().to_lowercase());
    let is_heading = bare.starts_with('[') && value.is_none();

    if bare.starts_with("```") {
        "remove this line, which has come along from a web page or a chat"
    } else if is_heading && bare.trim_matches(['[', ']', ' ']).contains(' ') {
        "a heading has no spaces: write a dot after its kind and hyphens in its name, as in \
         [group.front-desk]"
    } else if bare.matches('"').count() % 2 == 1 && !bare.contains("\"\"\"") {
        "close the quotes on this line; text of several lines goes in \"\"\"three quotes\"\"\""
    } else if (bare.contains(':') && !bare.contains(char::is_numeric)) || has_colon_after_key(bare)
    {
        "write `=` after a key, and put a value that has a colon in \"double quotes\""
    } else if value.is_some_and(|it| ["yes", "no", "on", "off", "true", "false"].contains(&&*it)) {
        "write true or false, in small letters"
    } else if bare.contains("* =") || bare.contains("*=") {
        "write the star in quotes, as \"*\""
    } else if lacks_comma(bare) {
        "put a comma between one value and the next"
    } else {
        USUAL_MEND
    }
}

/// As in `2: "voicemail:300"`.
fn has_colon_after_key(bare: &str) -> bool {
    bare.split(':')
        .skip(1)
        .any(|after| after.trim_start().starts_with('"'))
}

fn lacks_comma(bare: &str) -> bool {
    let mut between_texts: Vec<_> = bare.split('"').skip(2).step_by(2).collect();
    between_texts.pop();

    let is_joint = |it: &&str| it.trim_start().starts_with([',', '=', ']', '}', '.']);
    !between_texts.iter().all(is_joint)
}

/// The line with a space for each byte within quotes, and `"` for either kind of quote.
fn outside_quotes(line: &str) -> String {
    let mut bare = String::new();
    let mut quote = None;
    let mut is_escaped = false;

    for c in line.chars() {
        match quote {
            None if c == '"' || c == '\'' => {
                quote = Some(c);
                bare.push('"');
            }
            None => bare.push(c),
            Some(open) if c == open && !is_escaped => {
                quote = None;
                bare.push('"');
            }
            Some(_) => bare.extend(std::iter::repeat_n(' ', c.len_utf8())),
        }
        is_escaped = quote == Some('"') && c == '\\' && !is_escaped;
    }
    bare
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_slip_has_its_own_mend() {
        for (line, words) in [
            ("```toml", "remove this line"),
            ("[menu main]", "no spaces"),
            ("[group.front desk]", "no spaces"),
            ("say = \"Hello, and", "three quotes"),
            ("keys = { 1 = \"a:b\", 2: \"c:d\" }", "write `=`"),
            ("otherwise = voicemail:main", "has a colon"),
            ("extensions = Yes # all", "true or false"),
            ("keys = { * = \"a:b\" }", "star"),
            ("keys = { 1 = \"a:b\" 2 = \"c:d\" }", "comma"),
            ("ring = ['ann' 'bob']", "comma"),
            ("seconds = six", "double quotes"),
        ] {
            assert!(mend_for(line).contains(words), "{line}: {}", mend_for(line));
        }
    }

    #[test]
    fn a_pound_sign_is_a_key_only_where_a_key_would_stand() {
        assert_eq!(bare_pound_key("a = 1\nk = { 1 = 'é', # = 'x' }"), Some(22));
        assert_eq!(
            bare_pound_key("k = { '#' = ', # =' } # = note\n# = x"),
            None
        );
    }
}
