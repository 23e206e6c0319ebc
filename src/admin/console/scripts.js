// The scripts that the phone offers as a start.

/** @type {Record<string, string>} */
export const SCRIPTS = {
  "Ask for a PIN": `<moml version="1.0">
  <collect fdt="20s">
    <play barge="true"><audio uri="prompts/enter_pin.wav"/></play>
    <pattern digits="xxxx"/>
    <noinput/>
    <nomatch/>
    <dtmfexit>
      <send target="source" event="pin" namelist="dtmf.digits dtmf.end"/>
    </dtmfexit>
  </collect>
  <play><audio uri="prompts/goodbye.wav"/></play>
  <disconnect/>
</moml>`,
  "Record and play back": `<moml version="1.0">
  <record dest="console/message.wav" maxtime="10s" termkey="#">
    <play><audio uri="prompts/leave_message.wav"/></play>
    <recordexit>
      <send target="source" event="recorded" namelist="record.len record.end"/>
    </recordexit>
  </record>
  <play><audio uri="console/message.wav"/></play>
  <disconnect/>
</moml>`,
  "Talk to a voice agent": `<moml version="1.0">
  <websocket uri="ws://127.0.0.1:8765/">
    <websocketexit>
      <send target="source" event="agent" namelist="websocket.end"/>
    </websocketexit>
  </websocket>
  <disconnect/>
</moml>`,
};
