//! Message bodies: SDP, multipart and the XML documents.

mod access;
mod error;
mod media_type;
mod multipart;
mod part;
mod resource_list;
mod sdp;
mod settings;
mod xml;

pub use error::BodyError;
pub use media_type::{MediaType, POC_SETTINGS, RESOURCE_LISTS, SDP};
pub use part::{Change, Part};
pub use resource_list::recipients;
pub use sdp::{Line, Media, Sdp};
pub use settings::{ClientSettings, Setting, Settings, client_settings};
