mod desk;
mod faults;
mod hidden_times;
mod language;
mod matching;
mod times;
