<?xml version="1.0" encoding="UTF-8"?>
<!-- callerN sets up a Pre-established Session, calls calleeN over it by REFER, and leaves by another REFER. -->
<scenario name="pre-established">
  <send retrans="500"><![CDATA[
    INVITE sip:conference@poc.example.com SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <sip:caller[call_number]@poc.example.com>;tag=[call_number]
    To: <sip:conference@poc.example.com>
    Call-ID: [call_id]
    CSeq: 1 INVITE
    P-Asserted-Identity: <sip:caller[call_number]@poc.example.com>
    Contact: <sip:caller@[local_ip]:[local_port];transport=[transport]>;+g.poc.talkburst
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
  <recv response="200" rrs="true"/>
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

  <send retrans="500"><![CDATA[
    REFER [next_url] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    [routes]
    From: <sip:caller[call_number]@poc.example.com>;tag=[call_number]
    To: <sip:conference@poc.example.com>[peer_tag_param]
    Call-ID: [call_id]
    CSeq: 2 REFER
    P-Asserted-Identity: <sip:caller[call_number]@poc.example.com>
    Contact: <sip:caller@[local_ip]:[local_port];transport=[transport]>;+g.poc.talkburst
    Refer-To: <sip:callee[call_number]@poc.example.com>
    Content-Length: 0
  ]]></send>
  <recv response="202"/>
  <label id="calling"/>
  <recv request="NOTIFY">
    <action>
      <ereg regexp="^SIP/2.0 (1..|200) " search_in="body" check_it="true" assign_to="seen,status"/>
      <todouble variable="status" assign_to="code"/>
      <test variable="code" compare="less_than" value="200" assign_to="is_calling"/>
      <ereg regexp="Contact: .(sip:[^>]*)" search_in="body" assign_to="seen,session"/>
    </action>
  </recv>
  <send next="calling" test="is_calling"><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_Call-ID:]
    [last_CSeq:]
    [last_To:]
    Content-Length: 0
  ]]></send>
  <pause/>

  <send retrans="500"><![CDATA[
    REFER [next_url] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    [routes]
    From: <sip:caller[call_number]@poc.example.com>;tag=[call_number]
    To: <sip:conference@poc.example.com>[peer_tag_param]
    Call-ID: [call_id]
    CSeq: 3 REFER
    P-Asserted-Identity: <sip:caller[call_number]@poc.example.com>
    Contact: <sip:caller@[local_ip]:[local_port];transport=[transport]>;+g.poc.talkburst
    Refer-To: <[$session];method=BYE>
    Refer-Sub: false
    Require: norefersub
    Content-Length: 0
  ]]></send>
  <recv response="202"/>

  <send retrans="500"><![CDATA[
    BYE [next_url] SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    [routes]
    From: <sip:caller[call_number]@poc.example.com>;tag=[call_number]
    To: <sip:conference@poc.example.com>[peer_tag_param]
    Call-ID: [call_id]
    CSeq: 4 BYE
    Content-Length: 0
  ]]></send>
  <recv response="200"/>
  <Reference variables="seen"/>
</scenario>
