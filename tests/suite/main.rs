//! Tests through the library's public interface and the command. One binary, so that it links once.

mod batch;
mod command;
mod common;
mod fields;
mod formats;
mod particles;
mod physics;
mod robustness;
