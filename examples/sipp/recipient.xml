<?xml version="1.0" encoding="UTF-8"?>
<!-- Stands for every handset that gets an alert or an advertisement. -->
<scenario name="recipient">
  <recv request="MESSAGE"/>
  <send><![CDATA[
    SIP/2.0 200 OK
    [last_Via:]
    [last_From:]
    [last_Call-ID:]
    [last_CSeq:]
    [last_To:];tag=[call_number]
    Content-Length: 0
  ]]></send>
</scenario>
