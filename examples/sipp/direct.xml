<?xml version="1.0" encoding="UTF-8"?>
<!-- In call N, callerN calls calleeN at the key "domain" directly. With the key "tags" as ";isfocus" it is a Controlling Function. -->
<scenario name="direct">
  <send retrans="500"><![CDATA[
    INVITE sip:callee[call_number]@[domain] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <sip:caller[call_number]@poc.example.com>;tag=[call_number]
    To: <sip:callee[call_number]@[domain]>
    Call-ID: [call_id]
    CSeq: 1 INVITE
    P-Asserted-Identity: "Caller [call_number]" <sip:caller[call_number]@poc.example.com>
    Contact: <sip:caller@[local_ip]:[local_port];transport=[transport]>;+g.poc.talkburst[tags]
    Accept-Contact: *;+g.poc.talkburst;require;explicit
    Supported: timer
    Content-Type: application/sdp
    Content-Length: [len]

    v=0
    o=- 1 1 IN IP[local_ip_type] [local_ip]
    s=-
    c=IN IP[media_ip_type] [media_ip]
    t=0 0
    m=audio [media_port] RTP/AVP 97
    a=rtpmap:97 AMR/8000
    m=application 4002 udp TBCP
  ]]></send>
  <recv response="100"/>
  <recv response="180" optional="true"/>
  <recv response="200" rrs="true"/>
  <send><![CDATA[
    ACK [next_url] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    [routes]
    From: <sip:caller[call_number]@poc.example.com>;tag=[call_number]
    To: <sip:callee[call_number]@[domain]>[peer_tag_param]
    Call-ID: [call_id]
    CSeq: 1 ACK
    Content-Length: 0
  ]]></send>
  <pause/>
  <send retrans="500"><![CDATA[
    BYE [next_url] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    [routes]
    From: <sip:caller[call_number]@poc.example.com>;tag=[call_number]
    To: <sip:callee[call_number]@[domain]>[peer_tag_param]
    Call-ID: [call_id]
    CSeq: 2 BYE
    Content-Length: 0
  ]]></send>
  <recv response="200"/>
</scenario>
