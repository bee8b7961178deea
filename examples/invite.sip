INVITE sip:team@other.example.net SIP/2.0
Via: SIP/2.0/UDP 192.0.2.7;rport;branch=z9hG4bKc07e
Max-Forwards: 70
From: "Alice" <sip:alice@poc.example.com>;tag=a41
To: <sip:team@other.example.net>
Call-ID: 2c5f09e1@192.0.2.7
CSeq: 1 INVITE
P-Asserted-Identity: <sip:alice@poc.example.com>
Contact: <sip:alice@192.0.2.7>;+g.poc.talkburst
Accept-Contact: *;+g.poc.talkburst;require;explicit
User-Agent: PoC-client/OMA2.1
Content-Type: application/sdp
Content-Length: 139

v=0
o=- 1 1 IN IP4 192.0.2.7
s=-
c=IN IP4 192.0.2.7
t=0 0
m=audio 4000 RTP/AVP 97
a=rtpmap:97 AMR/8000
m=application 4002 udp TBCP
