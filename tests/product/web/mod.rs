//! Web servers that dialogs fetch from, and secrets in what is fetched.
