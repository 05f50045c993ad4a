pub mod config;
pub mod wire;
pub mod screen;
pub mod envelope;
pub mod normalize;
pub mod upstream;
pub mod guard;
pub mod routing;
