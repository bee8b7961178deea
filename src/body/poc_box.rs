//! The two kinds of PoC Box, as a policy document and the configuration name them.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PocBox {
    /// The NW PoC Box.
    Network,
    /// The UE PoC Box.
    Handset,
}

impl PocBox {
    pub const NAMED: [(&str, PocBox); 2] = [("network", PocBox::Network), ("handset", PocBox::Handset)];
}
