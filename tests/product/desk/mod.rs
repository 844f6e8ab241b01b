//! The call after "press 1": desk phones that ring, hold, transfer and call for help.

mod attended;
mod blind;
mod callbacks;
mod emergency;
mod hold;
mod media;
mod queues;
mod ringing;

use crate::answering::MENU;
use crate::rig::{Message, PASSWORD, Phone, Server, Site, until};

const CALLER: &str = "\"Pat Doe\" <sip:+12025550123@carrier.example>";
const MOBILE: &str = "2025550142";

/// The users ann, bob and cy, the menu, and a carrier that takes North American numbers.
pub struct Office {
    pub server: Server,
    pub carrier: Phone,
}

impl Office {
    fn open() -> Self {
        Self::with(|site| site)
    }

    /// Keys that `change` adds first, with no heading, are ann's.
    pub fn with(change: impl FnOnce(Site) -> Site) -> Self {
        let carrier = Phone::new();
        let site = Site::new()
            .top("country = 'US'\ndial.allow = ['+1*']")
            .trunk(&format!(
                "host = '{}'\nprobe_seconds = 0",
                carrier.address()
            ))
            .dialog("menu", MENU)
            .user("cy")
            .user("bob")
            .user("ann");

        Self {
            server: change(site).serve(),
            carrier,
        }
    }

    pub fn desk(&self, user: &str) -> Phone {
        Phone::registered(&self.server, user)
    }

    /// An outside caller, who has not been answered yet.
    pub fn outsider(&self, number: &str, headers: &[&str]) -> Phone {
        let mut caller = Phone::new().named(CALLER);
        caller.start_call(&self.server, number, headers);
        caller
    }

    /// A user's call, which has not been answered yet.
    pub fn dials(&self, user: &str, number: &str) -> Phone {
        let mut line = Phone::on("127.0.0.2", 0).named(&format!("<sip:{user}@example.org>"));
        line.log_in(&self.server, "INVITE", number, PASSWORD, &[]);
        line
    }

    /// An outside caller who has dialled `number`, and ann who has answered.
    pub fn talking(&self, number: &str) -> (Phone, Phone) {
        let mut ann = self.desk("ann");
        let mut caller = self.outsider(number, &[]);

        ann.picks_up();
        assert_eq!(caller.outcome().status(), 200);
        (caller, ann)
    }
}

/// A dialog that puts its caller through to a user, and logs how that has ended.
pub fn put_through(user: &str) -> String {
    format!(
        "<form><transfer name='t' type='bridge' dest='sip:{user}@dialtree.invalid'/>
         <block><log>result <value expr='t'/>.</log></block></form>"
    )
}

#[track_caller]
pub fn hear_each_other(one: &Phone, other: &Phone) {
    one.start_talking(1.0, 600.0);
    other.start_talking(1.0, 750.0);
    other.hears(600.0);
    one.hears(750.0);
}

/// Has a phone offer its audio again, in this direction.
#[track_caller]
pub fn offer(phone: &mut Phone, direction: &str) {
    let sdp = format!("{}a={direction}\r\n", phone.sdp());
    phone.request("INVITE", &["Content-Type: application/sdp"], &sdp);
    assert_eq!(phone.outcome().status(), 200);
}

/// Sends a REFER. The phones know the server as example.org, which its settings do not name.
#[track_caller]
pub fn refer(phone: &mut Phone, name: &str, replaces: Option<&str>) {
    let escaped = replaces.map(|it| it.replace(';', "%3B").replace('=', "%3D"));
    let headers = escaped
        .map(|it| format!("?Replaces={it}"))
        .unwrap_or_default();

    let refer_to = format!("Refer-To: <sip:{name}@example.org{headers}>");
    phone.request("REFER", &[&refer_to], "");
    assert_eq!(phone.response("REFER").status(), 202);
}

/// Waits for the NOTIFY that ends a transfer, and gives its status.
#[track_caller]
pub fn transfer_outcome(phone: &mut Phone) -> u16 {
    loop {
        let notify = phone.receives("NOTIFY");
        if notify
            .header("Subscription-State")
            .starts_with("terminated")
        {
            return notify.body()[8..11].parse().unwrap();
        }
    }
}

/// How a Replaces header names the dialog that a response of the server's belongs to.
pub fn dialog_of(response: &Message) -> String {
    let tag = response.header("To").split("tag=").nth(1).unwrap();
    format!("{};to-tag={tag};from-tag=phone", response.header("Call-ID"))
}

#[track_caller]
pub fn provisional(phone: &mut Phone, status: u16) -> Message {
    until("a provisional response", || {
        phone.take(|it| it.status() == status)
    })
}

/// Waits until a phone is told whom it now talks to, and gives that.
#[track_caller]
pub fn shown(phone: &mut Phone) -> String {
    let update = phone.receives("INVITE");
    phone.reply(
        &update,
        200,
        &["Content-Type: application/sdp"],
        &phone.sdp(),
    );
    update.header("P-Asserted-Identity").into()
}

/// Waits for speech and the North American busy tone, and then for the hang-up.
#[track_caller]
fn is_told_of_failure(office: &Office, phone: &mut Phone) {
    phone.hears_pair([480.0, 620.0]);
    phone.receives("BYE");
    office.server.logs("a transfer has reached nobody");
    office.server.logs("unanswered (the transfer gave");
}
