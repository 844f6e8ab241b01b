//! The recurrence rules of RFC 5545.

pub mod recurrence;
