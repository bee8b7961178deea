<?xml version="1.0" encoding="UTF-8"?>
<!-- calleeN publishes the answer mode that "-key answer" gives: manual or automatic. -->
<scenario name="publish">
  <send retrans="500"><![CDATA[
    PUBLISH sip:callee[call_number]@poc.example.com SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <sip:callee[call_number]@poc.example.com>;tag=[call_number]
    To: <sip:callee[call_number]@poc.example.com>
    Call-ID: [call_id]
    CSeq: 1 PUBLISH
    P-Asserted-Identity: <sip:callee[call_number]@poc.example.com>
    Event: poc-settings
    Content-Type: application/poc-settings+xml
    Content-Length: [len]

    <poc-settings xmlns="urn:oma:params:xml:ns:poc:poc-settings">
    <entity id="handset"><am-settings><answer-mode>[answer]</answer-mode></am-settings></entity>
    </poc-settings>
  ]]></send>
  <recv response="200"/>
</scenario>
