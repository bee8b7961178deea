//! Request methods.

macro_rules! methods {
    ($($variant:ident $name:literal $bytes:literal,)*) => {
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
        pub enum Method {
            $($variant,)*
            #[default]
            Unknown,
        }

        impl Method {
            pub const ALL: [Method; [$($name),*].len()] = [$(Method::$variant),*];

            /// Methods are case-sensitive (RFC 3261 §7.1).
            #[inline]
            pub fn from_name(name: &[u8]) -> Method {
                match name {
                    $($bytes => Method::$variant,)*
                    _ => Method::Unknown,
                }
            }

            pub fn name(self) -> &'static str {
                match self {
                    $(Method::$variant => $name,)*
                    Method::Unknown => "",
                }
            }
        }
    };
}

methods! {
    Invite "INVITE" b"INVITE",
    Ack "ACK" b"ACK",
    Bye "BYE" b"BYE",
    Cancel "CANCEL" b"CANCEL",
    Options "OPTIONS" b"OPTIONS",
    Register "REGISTER" b"REGISTER",
    Prack "PRACK" b"PRACK",
    Update "UPDATE" b"UPDATE",
    Publish "PUBLISH" b"PUBLISH",
    Subscribe "SUBSCRIBE" b"SUBSCRIBE",
    Notify "NOTIFY" b"NOTIFY",
    Refer "REFER" b"REFER",
    Message "MESSAGE" b"MESSAGE",
    Info "INFO" b"INFO",
}
