<?xml version="1.0" encoding="UTF-8"?>
<!-- In call N, callerN starts a 1-1 session with calleeN through the conference factory, and hangs up. -->
<scenario name="caller">
  <send retrans="500"><![CDATA[
    INVITE sip:conference@poc.example.com SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <sip:caller[call_number]@poc.example.com>;tag=[call_number]
    To: <sip:conference@poc.example.com>
    Call-ID: [call_id]
    CSeq: 1 INVITE
    P-Asserted-Identity: "Caller [call_number]" <sip:caller[call_number]@poc.example.com>
    Contact: <sip:caller@[local_ip]:[local_port];transport=[transport]>;+g.poc.talkburst
    Accept-Contact: *;+g.poc.talkburst;require;explicit
    Supported: timer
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
    <list><entry uri="sip:callee[call_number]@poc.example.com"/></list>
    </resource-lists>
    --part--
  ]]></send>
  <recv response="100"/>
  <recv response="180" optional="true"/>
  <recv response="200" rrs="true">
    <action><ereg regexp="session=1-1.*isfocus" search_in="hdr" header="Contact:" check_it="true" assign_to="seen"/></action>
  </recv>
  <send><![CDATA[
    ACK [next_url] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    [routes]
    From: <sip:caller[call_number]@poc.example.com>;tag=[call_number]
    To: <sip:conference@poc.example.com>[peer_tag_param]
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
    To: <sip:conference@poc.example.com>[peer_tag_param]
    Call-ID: [call_id]
    CSeq: 2 BYE
    Content-Length: 0
  ]]></send>
  <recv response="200"/>
  <Reference variables="seen"/>
</scenario>
