#[derive(clap::Args)]
pub struct Arguments {}
impl Arguments {
    pub fn run(&self) -> moduli::Result<moduli::cli::Answer> {
        Ok(String::new().into())
    }
}
