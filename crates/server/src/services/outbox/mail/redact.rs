//! Keeps our secrets out of what a server says, as some repeat a request that they refuse.

const MARK: &str = "***";
/// A run of this many characters that is also part of a secret is taken for a cut-off copy of it.
const SHORTEST_PIECE: usize = 12;

pub(super) fn redact(text: &str, secrets: &[String]) -> String {
    let mut text = text.to_owned();
    for secret in secrets.iter().filter(|it| !it.is_empty()) {
        text = text.replace(secret, MARK);
    }

    let is_piece = |run: &&str| {
        run.len() >= SHORTEST_PIECE && secrets.iter().any(|secret| secret.contains(run))
    };
    let runs = text.split(|c: char| !c.is_alphanumeric());
    runs.filter(is_piece)
        .fold(text.clone(), |text, piece| text.replace(piece, MARK))
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_secret_is_hidden_whole_or_cut_off() {
        let secrets = ["hush", "AG9mZmljZQBodXNoAAAA", ""].map(String::from);
        assert_eq!(
            super::redact(
                "\"AUTH AG9mZmljZQBodXN...\": hush is unrecognised",
                &secrets
            ),
            "\"AUTH ***...\": *** is unrecognised"
        );
    }
}
