//! Message bodies: SDP, multipart and the XML documents.

mod access;
mod error;
mod media_type;
mod multipart;
mod part;
pub mod policy;
mod qoe;
mod resource_list;
mod sdp;
mod settings;
mod settings_document;
mod xml;

pub use error::BodyError;
pub use media_type::{EXTERNAL_BODY, GROUP_ADVERTISEMENT, MediaType, POC_SETTINGS, RESOURCE_LISTS, SDP, SIPFRAG};
pub use part::{Change, Part};
pub use qoe::{Profile, Profiles};
pub use resource_list::{recipients, write_history, write_list_of_one};
pub use sdp::{Line, MAX_STREAMS, Media, Sdp, words};
pub use settings::{Setting, Settings};
pub use settings_document::{ClientSettings, SettingElements, client_settings};
