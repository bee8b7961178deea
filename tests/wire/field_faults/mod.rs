//! Faults that SIP stacks show in the field, by number. Numbers 1 to 9 are in the syntax tests, and 11 to 13 also
//! run over real sockets.

mod cancel;
mod offers;
mod reliable_responses;
mod routing;
mod session_timers;
mod subscriptions;
mod transport;
