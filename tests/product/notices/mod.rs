//! Mail, webhooks and the outbox, when the other side says no.
