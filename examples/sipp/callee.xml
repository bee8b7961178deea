<?xml version="1.0" encoding="UTF-8"?>
<!-- Stands for every invited handset: rings, answers, and waits for the BYE. -->
<scenario name="callee">
  <recv request="INVITE"/>
  <send><![CDATA[
    SIP/2.0 180 Ringing
    [last_Via:]
    [last_From:]
    [last_Call-ID:]
    [last_CSeq:]
    [last_To:];tag=[call_number]
    [last_Record-Route:]
    Contact: <sip:callee@[local_ip]:[local_port];transport=[transport]>;+g.poc.talkburst
    Content-Length: 0
  ]]></send>
  <send retrans="500"><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_Call-ID:]
    [last_CSeq:]
    [last_To:];tag=[call_number]
    [last_Record-Route:]
    Contact: <sip:callee@[local_ip]:[local_port];transport=[transport]>;+g.poc.talkburst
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
  <recv request="ACK"/>
  <recv request="BYE"/>
  <send><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_Call-ID:]
    [last_CSeq:]
    [last_To:]
    Content-Length: 0
  ]]></send>
</scenario>
