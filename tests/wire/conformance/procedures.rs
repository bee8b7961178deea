//! The standard's lists of steps, and why some steps have no id in the code.

#[derive(Clone, Copy)]
pub enum Basis {
    /// The text of this release.
    Text(&'static str),
    Ours,
}

pub struct List {
    /// What the ids of its steps start with.
    pub prefix: &'static str,
    pub title: &'static str,
    pub basis: Basis,
    /// Each step up to this number needs an id or a reason.
    pub count: u32,
    pub elsewhere: Reasons,
}

type Reasons = &'static [(&'static str, &'static str)];

const STACK: &str = "stack";
const DISPATCH: &str = "when the function is chosen";
const USER_PLANE: &str = "user plane";

const NO_INSTANCE: &str = "Contact takes only the tags that a step names";
const NO_SUCH_STEP: &str = "the text skips this number";
const NO_PREFERENCE: &str = "the priority is passed on, but the request is not hurried";

const fn text(prefix: &'static str, title: &'static str, count: u32, elsewhere: Reasons) -> List {
    List { prefix, title, basis: Basis::Text("2.1"), count, elsewhere }
}

const fn of_release(release: &'static str, list: List) -> List {
    List { basis: Basis::Text(release), ..list }
}

const fn ours(prefix: &'static str, title: &'static str) -> List {
    List { prefix, title, basis: Basis::Ours, count: 0, elsewhere: &[] }
}

#[rustfmt::skip]
pub const LISTS: &[List] = &[
    text("7.3.1.1/invite.", "Originating PF: the INVITE", 30, &[("1, 7, 9", STACK), ("25", NO_INSTANCE), ("28", NO_SUCH_STEP)]),
    text("7.3.1.1/18x.", "Its provisional responses", 5, &[("1", STACK)]),
    text("7.3.1.1/200.", "Its 200", 10, &[("1, 3, 5", STACK)]),
    of_release("1.0", text("7.3.1.2/", "Setting up a Pre-established Session", 10, &[("3, 4", DISPATCH), ("7d, 8, 9", STACK), ("10", USER_PLANE)])),
    of_release("1.0", text("7.3.1.3/", "Modifying it", 4, &[("1", STACK), ("3", USER_PLANE)])),
    text("7.3.1.4/own.", "A session on demand, at our own CF", 11, &[("5c, 5d", "with 5b; a priority counts in steps 1 and 7.3.2.2/19 to 21")]),
    text("7.3.1.4/b2bua.", "The same as a B2BUA", 23, &[("2", DISPATCH), ("4, 23", STACK), ("10c, 10d", "as 5c and 5d above")]),
    text("7.3.1.4/proxy.", "The same as a proxy", 10, &[("1, 7", STACK), ("5c", NO_PREFERENCE)]),
    text("7.3.1.4/180.", "The CF's 180", 5, &[("1, 2, 5", STACK)]),
    text("7.3.1.4/200.", "The CF's 200", 8, &[("1, 2, 7", STACK), ("8", USER_PLANE)]),
    of_release("1.0", text("7.3.1.4/release1.", "What release 1.0 adds to 7.3.1.4", 0, &[])),
    text("7.3.1.5/", "A session by REFER", 22, &[("6, 12, 21", STACK), ("9c", "as 7.3.1.4/own.5d")]),
    ours("7.2.1.17/", "The NOTIFYs of that REFER"),
    ours("7.3.1.12/", "Simultaneous sessions: the client's lock and priority"),
    text("7.3.1.14/", "Publishing settings", 10, &[("4b", "a PUBLISH is not hurried"), ("10", STACK)]),
    ours("7.3.1/in-session.", "Requests and offers about a session; leaving by REFER"),
    ours("7.3.1/message.", "Sending an alert or an advertisement"),
    ours("7.3.1/", "Lists that another server will act on"),

    text("7.3.2.1/invite.", "Terminating PF: the INVITE", 20, &[("4", STACK)]),
    text("7.3.2.1/18x.", "Its provisional responses", 14, &[("1", STACK), ("10", NO_SUCH_STEP), ("14", NO_INSTANCE)]),
    text("7.3.2.1/200.", "Its 200", 18, &[("1, 5, 7", STACK), ("18", NO_INSTANCE)]),
    text("7.3.2.1a/", "Its SDP offer; the bindings of the second list are 3d", 6, &[
        ("2e", "RTCP has the default port"),
        ("2f", "only RTP/AVP is carried, so MSRP and RTSP streams are rejected by step 5"),
        ("3f", "with 3b"),
    ]),
    text("7.3.2.2/", "An invitation", 24, &[]),
    ours("7.3.2.2a/", "Automatic answer over a Pre-established Session"),
    text("7.3.2.3/", "Automatic answer on demand", 12, &[("4, 6, 12", STACK)]),
    text("7.3.2.3/answer.", "The client's 200; PRACK is the stack's", 2, &[("2", STACK)]),
    text("7.3.2.3/200.", "Our 200", 6, &[("5", USER_PLANE), ("6", STACK)]),
    text("7.3.2.3.2/", "Manual answer on demand", 7, &[("1", "`participating.mode`"), ("2c, 2d, 7", STACK)]),
    text("7.3.2.3.2/180.", "The client's 180", 5, &[("1, 2, 4, 5", STACK)]),
    text("7.3.2.3.2/200.", "The client's 200", 5, &[("1a, 1b, 2, 5", STACK), ("1f", USER_PLANE)]),
    text("7.3.2.3.3/", "Manual answer over a Pre-established Session", 8, &[("2, 3, 8", STACK)]),
    text("7.3.2.3.3/180.", "The client's 180", 3, &[("1, 3", STACK)]),
    text("7.3.2.3.3/200.", "The client's 200", 7, &[("1, 2, 6", USER_PLANE), ("7", STACK)]),
    text("7.3.2.3.4.1/", "Whether a PoC Box takes it at once", 5, &[]),
    ours("7.3.2.3.4.2/", "Whether a box takes over after a failure"),
    ours("7.3.2.3.4.3/", "The INVITE to a NW PoC Box"),
    text("7.3.2.3.4.4/", "The INVITE to a UE PoC Box", 11, &[("4, 10, 11", STACK)]),
    text("7.3.2.3.4.4/200.", "Its 200", 3, &[("1, 3", STACK)]),
    text("7.3.2.7/", "Group Advertisement", 10, &[("3", "step 5 removes every Subject"), ("9", NO_SUCH_STEP)]),
    ours("7.4/", "Instant Personal Alert"),

    text("7.3.4.1/", "Several clients, and their Answer Mode setting", 3, &[("1", "the rows below")]),
    text("7.3.4.1.2.2/", "Session barring", 3, &[("2, 3", "7.3.2.2/7")]),
    text("7.3.4.1.2.3/", "Alert barring", 2, &[]),
    text("7.3.4.1.2.4/", "Simultaneous sessions", 3, &[("1, 2", "7.3.1.12/grant and 7.3.2.2/19 to 21")]),
    text("7.3.4.1.2.5/", "Invited parties", 2, &[]),
    text("7.3.4.1.2.6/", "Included media", 2, &[("2", "7.3.2.1/invite.13")]),
    text("7.3.4.1.2.7/", "Referenced media", 2, &[("2", "7.3.2.1/invite.15")]),
    text("7.3.4.1.2.8/", "Text content", 2, &[("2", "7.3.2.1/invite.14")]),
    text("7.3.4.1.2.9/", "PoC Box use, whose steps have no numbers", 0, &[("the others", "7.3.2.3.4.1 and 7.3.2.3.4.2")]),
    text("7.3.4.1.2.10/", "Privacy", 2, &[]),
    text("7.3.4.1.2.11/", "The user's incoming conditional barring", 5, &[("1, 2, 5", "7.3.2.2/8b"), ("4", NO_SUCH_STEP)]),
    text("7.3.4.1.2.13/invite.", "Media content barring", 1, &[]),
    text("7.3.4.1.2.13/advertisement.", "The same for an advertisement", 2, &[]),
    text("7.3.4.1.2.14/", "Media stream barring", 3, &[("1", NO_SUCH_STEP), ("2a, 2c, 3", "7.3.2.2/14 and 7.3.2.1a/5")]),

    of_release("2.0", text("7.2.1.1/invite.", "CF: what it keeps of an INVITE", 3, &[("1", STACK)])),
    of_release("2.0", text("7.2.1.1/18x.", "Its provisional responses", 7, &[("1", STACK)])),
    of_release("2.0", text("7.2.1.1/200.", "Its 200", 9, &[("1, 4", STACK)])),
    of_release("2.0", text("7.2.2.1/", "Its INVITE", 13, &[("2, 9", STACK)])),
    of_release("2.0", text("7.2.2.1/200.", "What it keeps of the 200", 3, &[("1", STACK)])),
    ours("7.2.2/", "What else that INVITE carries"),
    ours("7.2.1/", "The checks that its procedures share"),
    ours("7.2.1.2/", "A 1-1 or ad-hoc session, and answering any initiator"),
    ours("7.2.1.3/", "A pre-arranged session"),
    ours("7.2.1.4/", "Rejoining"),
    ours("7.2.1.5/", "A chat session"),
    ours("7.2.1.7/", "Hold and changes of media"),
    ours("7.2.1.8/", "Adding users"),
    ours("7.2.1.9/", "Leaving and expelling"),
    ours("7.2.1.11/", "Participant information"),
    ours("7.2.1.12/", "Group Advertisement to many"),
    ours("7.2.1.16/", "The release policy"),
    ours("7.5.1/", "A session that is not there"),

    of_release("2.0", text("8.1.1/", "PoC Box: an invitation", 10, &[("3", STACK)])),
    of_release("2.0", text("8.1.1/200.", "Its 200", 9, &[("1, 3", STACK)])),
    of_release("2.0", text("8.1.2/", "Its SDP answer; the bindings of the second list are 3d", 5, &[("2d", "RTCP has the default port")])),
    of_release("2.0", text("8.2.1/", "The NW PoC Box is invited", 9, &[("8", USER_PLANE), ("9", STACK)])),
    of_release("2.0", text("8.2.2/", "It is released", 2, &[("2", USER_PLANE)])),
    of_release("2.0", text("8.2.3/", "It leaves", 4, &[("1", USER_PLANE), ("3, 4", STACK)])),
    of_release("2.0", text("8.3.1/", "The UE PoC Box is invited", 8, &[("7", USER_PLANE), ("8", STACK)])),
    of_release("2.0", text("8.3.2/", "It is released", 2, &[("1", USER_PLANE)])),
    of_release("2.0", text("8.3.3/", "It leaves", 4, &[("1", USER_PLANE), ("3, 4", STACK)])),
];
