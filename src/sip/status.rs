//! Response status codes.

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Status(pub u16);

macro_rules! statuses {
    ($($code:literal $($name:ident)? : $reason:literal,)*) => {
        impl Status {
            $($(pub const $name: Status = Status($code);)?)*

            pub fn reason(self) -> &'static str {
                match self.0 {
                    $($code => $reason,)*
                    ..200 => "Session Progress",
                    ..300 => "OK",
                    ..400 => "Redirection",
                    ..500 => "Request Failure",
                    ..600 => "Server Failure",
                    _ => "Global Failure",
                }
            }
        }
    };
}

statuses! {
    100 TRYING: "Trying",
    180 RINGING: "Ringing",
    181: "Call Is Being Forwarded",
    182: "Queued",
    183 SESSION_PROGRESS: "Session Progress",
    200 OK: "OK",
    202 ACCEPTED: "Accepted",
    300: "Multiple Choices",
    301: "Moved Permanently",
    302: "Moved Temporarily",
    380: "Alternative Service",
    400 BAD_REQUEST: "Bad Request",
    401 UNAUTHORIZED: "Unauthorized",
    403 FORBIDDEN: "Forbidden",
    404 NOT_FOUND: "Not Found",
    405 METHOD_NOT_ALLOWED: "Method Not Allowed",
    406 NOT_ACCEPTABLE: "Not Acceptable",
    407 PROXY_AUTHENTICATION_REQUIRED: "Proxy Authentication Required",
    408 REQUEST_TIMEOUT: "Request Timeout",
    410: "Gone",
    412 CONDITIONAL_REQUEST_FAILED: "Conditional Request Failed",
    413 REQUEST_ENTITY_TOO_LARGE: "Request Entity Too Large",
    415 UNSUPPORTED_MEDIA_TYPE: "Unsupported Media Type",
    416 UNSUPPORTED_URI_SCHEME: "Unsupported URI Scheme",
    417 UNKNOWN_RESOURCE_PRIORITY: "Unknown Resource-Priority",
    420 BAD_EXTENSION: "Bad Extension",
    421 EXTENSION_REQUIRED: "Extension Required",
    422 SESSION_INTERVAL_TOO_SMALL: "Session Interval Too Small",
    423 INTERVAL_TOO_BRIEF: "Interval Too Brief",
    433 ANONYMITY_DISALLOWED: "Anonymity Disallowed",
    480 TEMPORARILY_UNAVAILABLE: "Temporarily Unavailable",
    481 DOES_NOT_EXIST: "Call/Transaction Does Not Exist",
    482 LOOP_DETECTED: "Loop Detected",
    483 TOO_MANY_HOPS: "Too Many Hops",
    484: "Address Incomplete",
    486 BUSY_HERE: "Busy Here",
    487 REQUEST_TERMINATED: "Request Terminated",
    488 NOT_ACCEPTABLE_HERE: "Not Acceptable Here",
    489 BAD_EVENT: "Bad Event",
    491 REQUEST_PENDING: "Request Pending",
    500 SERVER_INTERNAL_ERROR: "Server Internal Error",
    501 NOT_IMPLEMENTED: "Not Implemented",
    502 BAD_GATEWAY: "Bad Gateway",
    503 SERVICE_UNAVAILABLE: "Service Unavailable",
    504 SERVER_TIMEOUT: "Server Time-out",
    505 VERSION_NOT_SUPPORTED: "Version Not Supported",
    513 MESSAGE_TOO_LARGE: "Message Too Large",
    600: "Busy Everywhere",
    603: "Decline",
    604: "Does Not Exist Anywhere",
    606: "Not Acceptable",
}

impl Status {
    pub fn is_provisional(self) -> bool {
        self.0 < 200
    }

    pub fn is_success(self) -> bool {
        (200..300).contains(&self.0)
    }

    pub fn is_redirection(self) -> bool {
        (300..400).contains(&self.0)
    }

    pub fn is_failure(self) -> bool {
        self.0 >= 300
    }
}
