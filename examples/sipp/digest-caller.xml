<?xml version="1.0" encoding="UTF-8"?>
<!-- The user that -s names calls Ben with the password that -ap gives, and hangs up. -->
<scenario name="digest-caller">
  <send retrans="500"><![CDATA[
    INVITE sip:conference@poc.example.com SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <sip:[service]@poc.example.com>;tag=[call_number]
    To: <sip:conference@poc.example.com>
    Call-ID: [call_id]
    CSeq: 1 INVITE
    Contact: <sip:[service]@[local_ip]:[local_port];transport=[transport]>;+g.poc.talkburst
    Accept-Contact: *;+g.poc.talkburst;require;explicit
    Require: recipient-list-invite
    Content-Type: multipart/mixed;boundary=part
    Content-Length: [len]

    --part
    Content-Type: application/sdp

    v=0
    o=- 1 1 IN IP[local_ip_type] [local_ip]
    s=-
    c=IN IP[media_ip_type] [media_ip]
    t=0 0
    m=audio [media_port] RTP/AVP 97
    a=rtpmap:97 AMR/8000
    m=application 4002 udp TBCP

    --part
    Content-Type: application/resource-lists+xml
    Content-Disposition: recipient-list

    <resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists">
    <list><entry uri="sip:ben@poc.example.com"/></list>
    </resource-lists>
    --part--
  ]]></send>
  <recv response="407" auth="true"/>
  <send><![CDATA[
    ACK sip:conference@poc.example.com SIP/2.0
    [last_Via:]
    Max-Forwards: 70
    [last_From:]
    [last_To:]
    Call-ID: [call_id]
    CSeq: 1 ACK
    Content-Length: 0
  ]]></send>

  <send retrans="500"><![CDATA[
    INVITE sip:conference@poc.example.com SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <sip:[service]@poc.example.com>;tag=[call_number]
    To: <sip:conference@poc.example.com>
    Call-ID: [call_id]
    CSeq: 2 INVITE
    [authentication]
    Contact: <sip:[service]@[local_ip]:[local_port];transport=[transport]>;+g.poc.talkburst
    Accept-Contact: *;+g.poc.talkburst;require;explicit
    Require: recipient-list-invite
    Content-Type: multipart/mixed;boundary=part
    Content-Length: [len]

    --part
    Content-Type: application/sdp

    v=0
    o=- 1 1 IN IP[local_ip_type] [local_ip]
    s=-
    c=IN IP[media_ip_type] [media_ip]
    t=0 0
    m=audio [media_port] RTP/AVP 97
    a=rtpmap:97 AMR/8000
    m=application 4002 udp TBCP

    --part
    Content-Type: application/resource-lists+xml
    Content-Disposition: recipient-list

    <resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists">
    <list><entry uri="sip:ben@poc.example.com"/></list>
    </resource-lists>
    --part--
  ]]></send>
  <recv response="100"/>
  <recv response="180"/>
  <recv response="200" rrs="true"/>
  <send><![CDATA[
    ACK [next_url] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    [routes]
    From: <sip:[service]@poc.example.com>;tag=[call_number]
    To: <sip:conference@poc.example.com>[peer_tag_param]
    Call-ID: [call_id]
    CSeq: 2 ACK
    Content-Length: 0
  ]]></send>
  <send retrans="500"><![CDATA[
    BYE [next_url] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    [routes]
    From: <sip:[service]@poc.example.com>;tag=[call_number]
    To: <sip:conference@poc.example.com>[peer_tag_param]
    Call-ID: [call_id]
    CSeq: 3 BYE
    Content-Length: 0
  ]]></send>
  <recv response="200"/>
</scenario>
