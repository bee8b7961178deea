<?xml version="1.0" encoding="UTF-8"?>
<group xmlns="urn:oma:xml:poc:list-service"
       xmlns:rl="urn:ietf:params:xml:ns:resource-lists"
       xmlns:cp="urn:ietf:params:xml:ns:common-policy"
       xmlns:oxe="urn:oma:xml:xdm:extensions">
  <list-service uri="sip:cranes@poc.example.com">
    <display-name>Cranes</display-name>
    <list>
      <entry uri="sip:ann@poc.example.com"><rl:display-name>Ann</rl:display-name></entry>
      <entry uri="sip:ben@poc.example.com"/>
    </list>
    <invite-members>true</invite-members>
    <cp:ruleset>
      <cp:rule id="members">
        <cp:conditions><is-list-member/></cp:conditions>
        <cp:actions>
          <allow-initiate-conference>true</allow-initiate-conference>
          <join-handling>true</join-handling>
          <allow-conference-state>true</allow-conference-state>
        </cp:actions>
      </cp:rule>
      <cp:rule id="foreman">
        <cp:conditions><cp:identity><cp:one id="sip:ann@poc.example.com"/></cp:identity></cp:conditions>
        <cp:actions><oxe:allow-expelling>true</oxe:allow-expelling></cp:actions>
      </cp:rule>
    </cp:ruleset>
  </list-service>
</group>
