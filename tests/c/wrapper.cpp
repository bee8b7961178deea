// The C++ wrapper: what it frees, what it throws, and what becomes of an exception in a hook.
#undef NDEBUG
#include <cassert>

#include <talkburst.hpp>

using namespace std::literals;

namespace {

const std::string sdp = "v=0\r\no=- 1 1 IN IP4 127.0.0.1\r\nc=IN IP4 127.0.0.1\r\na=tool:t\r\nm=audio 4000 RTP/AVP "
                        "0\r\nm=application 4002 udp TBCP\r\n";
const std::string invite = "INVITE sip:g@x;p=1 SIP/2.0\r\nv: SIP/2.0/UDP 127.0.0.1;branch=z9hG4bK1\r\nf: "
                           "<sip:a@x>;tag=1\r\nt: <sip:g@x>\r\ni: id\r\n"
                           "CSeq: 1 INVITE\r\nP-Asserted-Identity: <sip:a@x>\r\nm: <sip:127.0.0.1>\r\na: "
                           "*;+g.poc.talkburst;require;explicit\r\n"
                           "c: application/sdp\r\nl: " +
                           std::to_string(sdp.size()) + "\r\n\r\n" + sdp;
const auto keys =
    "domain = 'x'\nsip.trusted = '127.0.0.1'\nruntime = { io = 'mio', shards = 1 }\nmedia.max_ports = 8\n"s;
const auto chat = "address = 'sip:g@x'\ntype = 'chat'\nopen_to = '*'"sv;

template <class Act> bool throws(tb_status status, std::string_view words, Act act) {
    try {
        act();
    } catch (const tb::Error &error) {
        return error.status() == status && std::string_view(error.what()).find(words) != std::string_view::npos;
    }
    return false;
}

bool has(std::string_view text, std::string_view words) { return text.find(words) != std::string_view::npos; }

void messages() {
    tb::Message first;
    assert(!first.parse("junk"sv) && first.parse(invite));
    tb::Message message = std::move(first);
    assert(message.method() == "INVITE" && message.header("Call-ID") == "id" && !message.header("X") &&
           message.header_at(0).first == "v");
    assert(tb::uri_param(message.uri(), "p") == "1" && tb::header_param(*message.header_item("From"), "tag") == "1");
    assert(tb::sdp_stream(message.sdp(), 1)->port == 4002 && tb::sdp_attribute(message.body(), "tool") == "t" &&
           !message.part(1));
    assert(!tb::parse_uri("") && tb::uris_equal("sip:a@X", "sip:a@x"));
    assert(throws(TB_INVALID_TEXT, "not allowed", [&] { message.append_header("X", "\n"); }));
    message.replace(tb::view(tb::parse_uri(tb::view(tb::parse_name_addr(*message.header("To"))->uri))->user), "h");
    std::string out;
    message.write(out);
    assert(out.size() == invite.size() && has(out, "t: <sip:h@x>"));

    tb::Framer framer;
    int count = 0;
    auto count_whole = [&](std::string_view whole) { count += whole == invite; };
    assert(framer.read(invite + invite + "INV", count_whole) && count == 2);
    assert(!framer.read("\r\n\r\n", [](std::string_view) {}));
}

void rules(const tb::Config &config) {
    const tb::Rules rules(config);
    const tb::Record group = tb::Record::group(chat);
    auto facts = tb::sized<tb_facts>();
    facts.role = TB_CONTROLLING, facts.record = group.get(), facts.host = "x",
    facts.media = tb::address("192.0.2.1:4000");
    std::vector<uint8_t> buffer;
    const auto verdict = rules.apply(facts, invite, buffer);
    assert(verdict->status == 200 && has(tb::view(verdict->body), "c=IN IP4 192.0.2.1") &&
           !rules.apply(facts, "junk", buffer));
    assert(!tb::Settings().add(rules, "<a/>"));
}

tb::Hooks knowing_everybody(const tb::Config &config) {
    tb::Hooks hooks;
    hooks.look_up = [&config](std::string_view address, tb::Question question) {
        question.answer(address == "sip:g@x" ? tb::Record::group(chat) : tb::Record::user(config), 60);
    };
    return hooks;
}

tb_packet inviting() {
    auto packet = tb::sized<tb_packet>();
    packet.remote = tb::address("127.0.0.1:5060"), packet.data = tb::bytes(invite);
    return packet;
}

void an_exception_stays_out_of_the_library(const tb::Config &config) {
    tb::Hooks hooks = knowing_everybody(config);
    int caught = 0;
    hooks.media_allocate = [](tb_address &, uint64_t &) -> bool { throw std::runtime_error("no ports"); };
    hooks.media_update = [](const tb_leg &) {}, hooks.media_release = [](uint64_t) {};
    hooks.on_exception = [&](std::exception_ptr) { caught++; };
    tb::Engine first(config, std::move(hooks)), engine(std::move(first));
    tb::Batch batch;
    assert(engine.feed({1, 1}, inviting()) && !engine.socket(2) && !engine.end_session({1, 1}, 1));
    engine.poll({1, 1}, batch);
    assert(caught == 1 && has(tb::view(batch[batch.size() - 1].data), "SIP/2.0 503") &&
           engine.counter("ports_exhausted") == 1);
}

void hooks_outlive_their_server(const tb::Config &config) {
    int ended = 0;
    {
        tb::Hooks hooks = knowing_everybody(config);
        hooks.on_event = [&ended, kept = "on the heap, so that a use after its end is seen"s](const tb_event &event) {
            ended += event.kind == TB_SESSION_ENDED && kept.back() == 'n';
        };
        tb::Server server(config, std::move(hooks), TB_SERVER_FED);
        const tb_packet packet = inviting();
        assert(server.feed(&packet, 1) == 1 && server.io() == "mio" && server.counter("received") == 1);
        server.reload(config);
    }
    assert(ended == 2);
}

}  // namespace

int main() {
    assert(throws(TB_INVALID_CONFIG, "domain", [] { tb::Config::parse(""); }));
    assert(tb::Config::parse("domain = 'x'").notices().size() == 1);
    const tb::Config config = tb::Config::parse(keys);
    messages();
    rules(config);
    an_exception_stays_out_of_the_library(config);
    hooks_outlive_their_server(config);
}
