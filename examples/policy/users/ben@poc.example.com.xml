<?xml version="1.0" encoding="UTF-8"?>
<ruleset xmlns="urn:ietf:params:xml:ns:common-policy"
         xmlns:oxe="urn:oma:xml:xdm:extensions"
         xmlns:ocp="urn:oma:xml:xdm:common-policy">
  <rule id="colleagues">
    <conditions>
      <identity><many domain="poc.example.com"/></identity>
    </conditions>
    <actions><oxe:allow-auto-answermode>true</oxe:allow-auto-answermode></actions>
  </rule>
  <rule id="everybody-else">
    <conditions><ocp:other-identity/></conditions>
    <actions><oxe:allow-reject-invite>true</oxe:allow-reject-invite></actions>
  </rule>
</ruleset>
