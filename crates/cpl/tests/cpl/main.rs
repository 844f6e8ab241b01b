mod desk;
mod hidden_times;
mod language;
mod matching;
mod times;
