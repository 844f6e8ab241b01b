//! Web servers that dialogs fetch from, and secrets in what is fetched.

mod requests;
mod secrets;
mod serving;

use crate::rig::{Phone, Server, Site};

/// Makes number 100 run the dialog at `url`.
fn site_at(url: &str) -> Site {
    Site::new().section(&format!("[[number]]\nmatch = '100'\napp = '{url}'"))
}

fn block(content: &str) -> String {
    format!("<form><block>{content}</block></form>")
}

/// Calls a dialog that ends by itself.
fn visit(server: &Server, number: &str) {
    Phone::calling(server, number).receives("BYE");
}

fn redirect(status: u16, location: &str) -> (String, String) {
    (
        format!("{status} Moved\r\nLocation: {location}"),
        String::new(),
    )
}
