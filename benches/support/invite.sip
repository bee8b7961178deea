INVITE sip:night-shift@fleet.example.net;session=prearranged SIP/2.0
Via: SIP/2.0/UDP 127.0.0.1:5070;branch=z9hG4bK4000000001.s
Via: SIP/2.0/UDP 198.51.100.20:5060;branch=z9hG4bK7c1e.90ab52
Via: SIP/2.0/UDP 203.0.113.61:5062;rport=31544;branch=z9hG4bKu81xq
Max-Forwards: 68
Route: <sip:127.0.0.1:5060;lr>
Record-Route: <sip:127.0.0.1:5070;lr>
From: "Gate 4" <sip:15557000001@poc.example.com>;tag=5be207
To: <sip:night-shift@fleet.example.net;session=prearranged>
Call-ID: 4000000001e7d20c94b1@203.0.113.61
CSeq: 1 INVITE
P-Asserted-Identity: "Gate 4" <sip:15557000001@poc.example.com>
Privacy: none
Accept-Contact: *;+g.poc.talkburst;require;explicit
Contact: <sip:handset@127.0.0.1:5070>;+g.poc.talkburst;+g.poc.groupad;+sip.instance="<urn:gsma:imei:35209900-176148-0>"
Session-Expires: 3600;refresher=uac
Supported: timer, norefersub, 100rel
Allow: INVITE, ACK, BYE, CANCEL, UPDATE, REFER, NOTIFY, SUBSCRIBE, MESSAGE
P-Charging-Vector: icid-value=pcscf1-0007-5e21c9a0-00b3;orig-ioi=poc.example.com
P-Access-Network-Info: 3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=26202A4F10C3E01
User-Agent: PoC-client/OMA2.1
Content-Type: application/sdp
Content-Length: 235

v=0
o=- 55120 2 IN IP4 127.0.0.98
s=-
c=IN IP4 127.0.0.98
t=0 0
m=audio 40112 RTP/AVP 98
a=rtpmap:98 AMR/8000
a=fmtp:98 octet-align=1
a=ptime:160
m=application 40114 udp TBCP
a=fmtp:TBCP queuing=1;tb_priority=1;tb_granted=1
