INVITE sip:bob@poc.example.com SIP/2.0
Via: SIP/2.0/UDP 192.0.2.7;branch=z9hG4bK51d2
Max-Forwards: 70
From: <sip:zoe@other.example.net>;tag=7f3
To: <sip:bob@poc.example.com>
Call-ID: 90b1e6a4@192.0.2.7
CSeq: 1 INVITE
P-Asserted-Identity: <sip:zoe@other.example.net>
Contact: <sip:zoe@192.0.2.7>;+g.poc.talkburst
Accept-Contact: *;+g.poc.talkburst;require;explicit
Content-Length: 0

