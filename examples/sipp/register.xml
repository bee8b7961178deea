<?xml version="1.0" encoding="UTF-8"?>
<!-- calleeN registers at a SIP core that asks for no password. -->
<scenario name="register">
  <send retrans="500"><![CDATA[
    REGISTER sip:poc.example.com SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <sip:callee[call_number]@poc.example.com>;tag=[call_number]
    To: <sip:callee[call_number]@poc.example.com>
    Call-ID: [call_id]
    CSeq: 1 REGISTER
    Contact: <sip:callee@[local_ip]:[local_port];transport=[transport]>;+g.poc.talkburst
    Expires: 600
    Content-Length: 0
  ]]></send>
  <recv response="200"/>
</scenario>
