mod events;
mod faults;
mod files;
mod limits;
mod properties;
mod support;
mod vendors;
mod zones;
