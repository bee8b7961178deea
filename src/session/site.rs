//! What the sessions of one shard can look up, but never change.

use std::ops::Deref;
use std::sync::Arc;

use crate::directory::Directory;
use crate::stack::Network;

pub struct Site {
    pub network: Arc<Network>,
    pub directory: Directory,
}

impl Deref for Site {
    type Target = Network;

    fn deref(&self) -> &Network {
        &self.network
    }
}
