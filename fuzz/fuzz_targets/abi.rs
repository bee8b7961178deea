//! The C ABI. The input is up to three pieces with 0xff between them: a message, the calls to make, and another text.
//!
//! No call may meet a fault, what the rules or the edits write must parse, and an engine must give back every port.
#![no_main]

use std::ffi::c_void;
use std::mem::zeroed;
use std::ptr::{null, null_mut};
use std::sync::LazyLock;

use talkburst::internals::ffi::address::tb_address;
use talkburst::internals::ffi::basics::*;
use talkburst::internals::ffi::hooks::{leg::tb_leg, table::*};
use talkburst::internals::ffi::message::{edit::*, framer::*, handle::*, parts::*, read::*, sdp::*, uri::*};
use talkburst::internals::ffi::rules::{apply::*, facts::*, settings::*, verdict::*};
use talkburst::internals::ffi::{config::*, engine::*, packet::*, record::*};

const TOML: &str = "domain = 'poc.example.com'\nsip = { trusted = '127.0.0.1', core = '127.0.0.1:5080' }\n\
    content = { media_types = 'image/*', on_excess = 'remove' }\nqoe.profiles = ['basic', 'government']\n\
    user = { address = 'sip:*@poc.example.com', auto_answer_from = '*' }\n\
    group = [{ address = 'sip:cranes@poc.example.com', members = ['sip:alice@poc.example.com', 'sip:bob@poc.example.com'] }, \
    { address = 'sip:lounge@poc.example.com', type = 'chat', open_to = '*' }]";
const SETTINGS: &[u8] = b"<poc-settings xmlns='urn:oma:params:xml:ns:poc:poc-settings'><entity id='a'/></poc-settings>";
/// For an input that is only a message.
const USUAL_CALLS: &[u8] = &[0, 1, 1, 2, 2, 0, 6, 9, 6, 10, 6, 11, 6, 12, 6, 2, 8, 0, 9, 1, 10, 1, 9, 200];
const NAMES: [&std::ffi::CStr; 6] = [c"Via", c"Contact", c"l", c"tag", c"rtpmap", c"a b"];

static CONFIG: LazyLock<usize> = LazyLock::new(|| {
    let mut config = null_mut();
    assert_eq!(unsafe { tb_config_parse(TOML.as_ptr(), TOML.len(), &mut config) }, TB_OK);
    config.expose_provenance()
});

macro_rules! sized {
    ($name:ident { $($field:ident $(: $value:expr)?),* $(,)? }) => {
        $name { size: size_of::<$name>(), $($field $(: $value)?,)* ..zeroed() }
    };
}

struct Switch<'a> {
    input: &'a [u8],
    text: &'a [u8],
    config: *const tb_config,
    message: *mut tb_message,
    rules: *mut tb_rules,
    settings: *mut tb_settings,
    record: *mut tb_record,
    engine: *mut tb_engine,
    batch: *mut tb_batch,
    now: tb_time,
}

fn sound(status: tb_status) -> bool {
    assert_ne!(status, TB_INTERNAL_ERROR);
    status == TB_OK
}

unsafe extern "C" fn allocate(legs: *mut c_void, first: *mut tb_address, _: *mut u64) -> bool {
    unsafe { ((*first).port, *legs.cast::<i32>()) = (4000, *legs.cast::<i32>() + 1) };
    true
}

unsafe extern "C" fn release(legs: *mut c_void, _: u64) {
    unsafe { *legs.cast::<i32>() -= 1 };
}

unsafe extern "C" fn update(_: *mut c_void, _: *const tb_leg) {}

unsafe extern "C" fn look_up(_: *mut c_void, address: tb_bytes, question: *mut tb_look_up) {
    (address.len % 2 == 1).then(|| sound(unsafe { tb_look_up_answer(question, null(), 1) }));
}

impl Switch<'_> {
    unsafe fn call(&mut self, call: u8, number: u8) {
        let Switch { input, text, config, message, rules, settings, engine, batch, .. } = *self;
        let (name, index) = (NAMES[usize::from(number) % NAMES.len()].as_ptr(), usize::from(number / 8 % 4));
        let peer = tb_address::from(std::net::SocketAddr::from(([127, 0, 0, 1], 5061)));
        unsafe {
            let (value, mut out) = (tb_message_header_item(message, name, index), [0; 16_384]);
            let (mut address, mut uri) = (sized!(tb_name_addr {}), sized!(tb_uri {}));
            match call % 14 {
                0 => {
                    _ = sound(tb_name_addr_parse(value, &mut address)) && sound(tb_uri_parse(address.uri, &mut uri));
                    let pieces = [uri.host, tb_uri_param(address.uri, name), tb_header_param(value, name), value];
                    sound(tb_message_replace(message, pieces[index], text.as_ptr(), text.len()));
                }
                1 => {
                    let mut stream = sized!(tb_sdp_stream {});
                    sound(tb_message_part(message, index, &mut sized!(tb_part {})));
                    sound(tb_sdp_stream_at(tb_message_sdp(message), index, &mut stream));
                    tb_sdp_attribute(stream.text, name, 0);
                }
                2 => _ = sound(tb_message_write(message, out.as_mut_ptr(), usize::from(number) * 64, &mut 0)),
                3 => _ = sound(tb_message_remove_header_at(message, number.into())),
                4 => _ = sound(tb_message_set_header(message, name, text.as_ptr(), text.len())),
                5 => {
                    let framer = tb_framer_new();
                    for piece in input.chunks(usize::from(number) + 1) {
                        sound(tb_framer_push(framer, piece.as_ptr(), piece.len()));
                        while sound(tb_framer_next(framer, &mut zeroed())) {}
                    }
                    tb_framer_free(framer);
                }
                6 | 7 => {
                    let (media, request) =
                        (if number & 8 == 0 { zeroed() } else { peer }, if call % 14 == 7 { text } else { &[] });
                    let facts = sized!(tb_facts {
                        role: u32::from(number & 7),
                        flags: u32::from(number >> 4 & 1),
                        sessions: u32::from(number >> 5 & 1) * 9,
                        attempt: usize::from(number >> 6),
                        record: self.record,
                        settings,
                        request: request.into(),
                        host: c"192.0.2.1".as_ptr(),
                        media,
                    });
                    let mut verdict = sized!(tb_verdict {});
                    if sound(tb_rules_apply(rules, &facts, input.into(), out.as_mut_ptr(), out.len(), &mut verdict)) {
                        let written = (verdict.message.len > 0).then(|| &out[..verdict.message.len]);
                        written.into_iter().for_each(|written| _ = talkburst::Parser::new().parse(written).unwrap());
                        assert!(verdict.status < 300 || written.is_none());
                    }
                }
                8 => {
                    let data = if number & 4 == 0 { input } else { text }.into();
                    sound(tb_engine_feed(
                        engine,
                        self.now,
                        &tb_packet {
                            socket: u32::from(number & 3),
                            connection: 1,
                            remote: peer,
                            data,
                            ..sized!(tb_packet {})
                        },
                    ));
                }
                9 => {
                    self.now = tb_time {
                        ms: self.now.ms + u64::from(number).pow(3),
                        date: i64::from(number.cast_signed()) << 56,
                    };
                    sound(tb_engine_poll(engine, self.now, batch));
                    (0..tb_batch_count(batch))
                        .for_each(|index| assert!(sound(tb_batch_get(batch, index, &mut sized!(tb_packet {})))));
                }
                10 => _ = sound(tb_engine_put(engine, self.now, tb_message_uri(message), self.record, number.into())),
                11 => {
                    tb_record_free(std::mem::replace(&mut self.record, null_mut()));
                    sound(match number % 3 {
                        0 => tb_record_user(config, text.as_ptr(), text.len(), &mut self.record),
                        1 => tb_record_group(text.as_ptr(), text.len(), &mut self.record),
                        _ => tb_record_group_xml(text.as_ptr(), text.len(), &mut self.record),
                    });
                }
                12 => {
                    sound(tb_record_set_policy(self.record, number.into(), text.as_ptr(), text.len()));
                    sound(tb_settings_add(settings, rules, null(), text.as_ptr(), text.len()));
                }
                _ => {
                    sound(tb_engine_end_session(engine, self.now, u64::from(number) << 35));
                    sound(tb_engine_undelivered(engine, self.now, input.into()));
                    sound(tb_engine_reload(engine, config));
                }
            }
        }
    }
}

libfuzzer_sys::fuzz_target!(|data: &[u8]| unsafe {
    let mut pieces = data.splitn(3, |&byte| byte == 0xff);
    let (input, calls, text) =
        (pieces.next().unwrap(), pieces.next().unwrap_or(USUAL_CALLS), pieces.next().unwrap_or_default());
    let (config, mut legs) = (std::ptr::with_exposed_provenance(*CONFIG), 0_i32);
    let hooks = sized!(tb_hooks {
        context: (&raw mut legs).cast(),
        look_up: Some(look_up),
        media_allocate: Some(allocate),
        media_update: Some(update),
        media_release: Some(release),
    });
    let (message, settings, batch, (mut rules, mut engine)) =
        (tb_message_new(), tb_settings_new(), tb_batch_new(), (null_mut(), null_mut()));
    assert!(sound(tb_rules_new(config, [0; TB_KEYS_LEN].as_ptr(), &mut rules)));
    assert!(sound(tb_engine_new(
        config,
        if data.len().is_multiple_of(2) { &hooks } else { null() },
        null(),
        &mut engine
    )));
    assert!(sound(tb_settings_add(settings, rules, null(), SETTINGS.as_ptr(), SETTINGS.len())));
    sound(tb_message_parse(message, input.as_ptr(), input.len()));

    let mut switch =
        Switch { input, text, config, message, rules, settings, record: null_mut(), engine, batch, now: zeroed() };
    calls.as_chunks().0.iter().take(64).for_each(|&[call, number]| switch.call(call, number));
    tb_engine_free(engine);
    assert_eq!(legs, 0);
    tb_record_free(switch.record);
    tb_rules_free(rules);
    tb_settings_free(settings);
    tb_batch_free(batch);
    tb_message_free(message);
});
