<?xml version="1.0" encoding="UTF-8"?>
<!-- The user that -s names registers with the password that -ap gives, and publishes manual answer. -->
<scenario name="sign-on">
  <send retrans="500"><![CDATA[
    REGISTER sip:poc.example.com SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <sip:[service]@poc.example.com>;tag=[call_number]
    To: <sip:[service]@poc.example.com>
    Call-ID: [call_id]
    CSeq: 1 REGISTER
    Contact: <sip:[service]@[local_ip]:[local_port];transport=[transport]>;+g.poc.talkburst
    Expires: 600
    Content-Length: 0
  ]]></send>
  <recv response="401" auth="true"/>
  <send retrans="500"><![CDATA[
    REGISTER sip:poc.example.com SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <sip:[service]@poc.example.com>;tag=[call_number]
    To: <sip:[service]@poc.example.com>
    Call-ID: [call_id]
    CSeq: 2 REGISTER
    [authentication]
    Contact: <sip:[service]@[local_ip]:[local_port];transport=[transport]>;+g.poc.talkburst
    Expires: 600
    Content-Length: 0
  ]]></send>
  <recv response="200"/>

  <send retrans="500"><![CDATA[
    PUBLISH sip:[service]@poc.example.com SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <sip:[service]@poc.example.com>;tag=[call_number]
    To: <sip:[service]@poc.example.com>
    Call-ID: [call_id]
    CSeq: 3 PUBLISH
    [authentication]
    Event: poc-settings
    Content-Type: application/poc-settings+xml
    Content-Length: [len]

    <poc-settings xmlns="urn:oma:params:xml:ns:poc:poc-settings">
    <entity id="handset"><am-settings><answer-mode>manual</answer-mode></am-settings></entity>
    </poc-settings>
  ]]></send>
  <recv response="200"/>
</scenario>
