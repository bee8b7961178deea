<?xml version="1.0" encoding="UTF-8"?>
<!-- callerN sends calleeN a Group Advertisement. -->
<scenario name="advertise">
  <send retrans="500"><![CDATA[
    MESSAGE sip:callee[call_number]@poc.example.com SIP/2.0
    Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch]
    Max-Forwards: 70
    From: <sip:caller[call_number]@poc.example.com>;tag=[call_number]
    To: <sip:callee[call_number]@poc.example.com>
    Call-ID: [call_id]
    CSeq: 1 MESSAGE
    P-Asserted-Identity: <sip:caller[call_number]@poc.example.com>
    Accept-Contact: *;+g.poc.groupad;require;explicit
    Content-Type: application/vnd.poc.group-advertisement+xml
    Content-Length: [len]

    <group-advertisement xmlns="urn:oma:xml:poc:group-advertisement">
    <group type="dialed-in"><uri>sip:cranes@poc.example.com</uri></group>
    </group-advertisement>
  ]]></send>
  <recv response="200"/>
</scenario>
