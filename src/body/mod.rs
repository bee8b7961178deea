//! Message bodies: SDP, multipart and the XML documents.

mod access;
mod conference_info;
mod error;
pub mod group;
mod media_type;
mod multipart;
mod part;
mod poc_box;
pub mod policy;
mod qoe;
mod resource_list;
mod sdp;
mod settings;
mod settings_document;
pub mod text;
mod xml;

pub use access::add_part;
pub use conference_info::{CONFERENCE_INFO, ConferenceInfo, EndpointStatus, write_user};
pub use error::BodyError;
pub use media_type::{EXTERNAL_BODY, GROUP_ADVERTISEMENT, MediaType, POC_SETTINGS, RESOURCE_LISTS, SDP, SIPFRAG};
pub use multipart::head_lines;
pub use part::{Change, Part};
pub use poc_box::PocBox;
pub use qoe::{Profile, Profiles};
pub use resource_list::{Recipient, recipients, write_history, write_list_of_one};
pub use sdp::{Line, MAX_STREAMS, Media, Sdp, lines_of, words};
pub use settings::{Setting, Settings};
pub use settings_document::{ClientSettings, SettingElements, client_settings};
