<!DOCTYPE node PUBLIC "-//freedesktop//DTD D-BUS Object Introspection 1.0//EN"
  "http://www.freedesktop.org/standards/dbus/1.0/introspect.dtd">
<!--
  The reference for the service org.wirelight1.

  /org/wirelight1 is an ObjectManager, and each backlight is /org/wirelight1/NAME, with "_" for
  any "-", "." or "@" in its name. On the system bus anyone may read the properties and call
  GetTrace. Only root and group video may write a property or call another method.

  A level is a whole number from 0 (dark) to MaxBrightness. A cap is an upper limit on the level.
  A lease is a request that ends when its caller leaves the bus: Dim, Inhibit and ShowTestLevel.

  Writes never queue up: the newest wins. A write is answered once the chip holds the level that
  follows from it or from a newer write. That level is lower than the one asked for if Powered is
  false or a cap is lower. A chip counts as dark once its shutdown timeout has passed. Each change
  sends one PropertiesChanged, ahead of the reply.

  These errors change nothing:
    org.freedesktop.DBus.Error.InvalidArgs     A value is out of range or of the wrong type.
    org.freedesktop.DBus.Error.LimitsExceeded  Too many calls, caps or leases, or too large a call.
  After these the request stands, InSync is false, and the daemon keeps trying:
    org.wirelight1.Error.Timing                A second of tries could not meet the chip's timing.
    org.wirelight1.Error.Hardware              A device is missing, busy, forbidden or failing.

  The annotations that begin with org.qtproject are for qdbusxml2cpp. They name the C++ type of each
  map and structure, and the getter of Auto, since `auto` is a keyword. A Qt program registers such a
  type with qDBusRegisterMetaType before it reads the member. QVariantMap is registered already.
-->
<node>
  <interface name="org.wirelight1.Backlight">
    <!--
      The level, from 0 (dark) to MaxBrightness: the user's, the light sensor's or the default, and
      no more than a rule's lit cap. Other caps and Powered leave it alone.
    -->
    <property name="Brightness" type="u" access="readwrite"/>
    <!--
      The highest level. MaxBrightness, MinBrightness and Scale change only at a reload, or when a
      kernel's device appears.
    -->
    <property name="MaxBrightness" type="u" access="read"/>
    <!-- A lit level below this is raised to it, whatever asks for it. 0 is still dark. -->
    <property name="MinBrightness" type="u" access="read"/>
    <!-- What the screen will show once all fades have ended. -->
    <property name="TargetBrightness" type="u" access="read"/>
    <!--
      What decides the level on the screen: "user", "sensor", "default", "off", "idle", "connector",
      "suspend", "shutdown", "override", "selftest", "cap", "cap:NAME", "rule:NAME", or "client:"
      and the unique name of a caller of Dim.
    -->
    <property name="Reason" type="s" access="read"/>
    <!-- The level last known to be in the chip. -->
    <property name="ActualBrightness" type="u" access="read"/>
    <!-- False while the chip's level is not known. -->
    <property name="InSync" type="b" access="read"/>
    <!-- False makes the screen dark and keeps Brightness. -->
    <property name="Powered" type="b" access="readwrite"/>
    <!--
      Whether Brightness follows the light sensor. True needs `ambient` in the configuration.
      A write of either value forgets how the user's levels have adjusted the curve from light to
      level. False keeps the present level as the user's.
    -->
    <property name="Auto" type="b" access="readwrite">
      <annotation name="org.qtproject.QtDBus.PropertyGetter" value="isAuto"/>
    </property>
    <!--
      Each cap, by its holder: the unique name of a caller of Dim, "cap" for SetCap, "cap:NAME",
      "rule:NAME", "idle", "shutdown", or "connector" while its display is off.
    -->
    <property name="Dims" type="a{su}" access="read">
      <annotation name="org.qtproject.QtDBus.QtTypeName" value="QMap&lt;QString,uint&gt;"/>
    </property>
    <!--
      What keeps the screen awake: the unique name of each holder of an Inhibit, and in words each
      of logind's idle locks that counts and any reason of the daemon's own.
    -->
    <property name="Inhibitors" type="as" access="read">
      <annotation name="org.freedesktop.DBus.Property.EmitsChangedSignal" value="false"/>
    </property>
    <!-- Whether there has been input or presence within idle's first time, or else within a minute. -->
    <property name="InUse" type="b" access="read"/>
    <!-- The light sensor's reading, or -1. A change of under a tenth may wait for the next signal. -->
    <property name="Lux" type="d" access="read"/>
    <!--
      Which of "idle", "ambient" and "rules" are configured. A rule with wake_s counts as "idle".
    -->
    <property name="Features" type="as" access="read"/>
    <!--
      Every key that SetSettings takes, with the value that is in force:
        idle.dim_after_s    d  Seconds without a user until the screen dims. 0 is never.
        idle.off_after_s    d  Seconds without a user until it goes dark. 0 is never.
        idle.dim_to         u  The level that it dims to.
        rules.NAME.enabled  b  False switches the rule off.
        rules.NAME.between  s  The rule's hours, such as "22:00-07:00", or "" if it has none.
        rules.NAME.days     s  The rule's days, such as "Mon, Tue".
        rules.NAME.cap      u  The rule's cap.
      The idle keys are there if the backlight has `idle`, and a rule's keys if it is not locked.
      A dark rule without wake_s has only `enabled`. A reload can add and remove keys.
    -->
    <property name="Settings" type="a{sv}" access="read">
      <annotation name="org.qtproject.QtDBus.QtTypeName" value="QVariantMap"/>
    </property>
    <!-- The keys of Settings that a user has set. The others have the configuration's value. -->
    <property name="ChangedSettings" type="as" access="read"/>
    <!-- The datasheet's current per output at ActualBrightness; 0 where it is not known. -->
    <property name="CurrentMicroamps" type="u" access="read"/>
    <!-- The backlight's name in the configuration. -->
    <property name="Name" type="s" access="read">
      <annotation name="org.freedesktop.DBus.Property.EmitsChangedSignal" value="const"/>
    </property>
    <!-- The chip's name in lower case, without an order number's suffix. -->
    <property name="Chip" type="s" access="read">
      <annotation name="org.freedesktop.DBus.Property.EmitsChangedSignal" value="const"/>
    </property>
    <!-- "linear" if the current is proportional to the level, or else "non-linear". A kernel
         backlight has its driver's word, which may be "unknown". -->
    <property name="Scale" type="s" access="read"/>
    <!--
      For the whole chip, since the daemon started:
        changes        Waveforms that led to a new level.
        retries        Waveforms sent again after a timing violation.
        resets         Shutdowns made to get to a known level. The first is at start.
        failures       Times that it gave up, with a Timing or Hardware error.
        min_margin_ns  The closest that a good waveform came to a maximum. Absent until one has.
    -->
    <property name="Statistics" type="a{st}" access="read">
      <annotation name="org.qtproject.QtDBus.QtTypeName" value="QMap&lt;QString,qulonglong&gt;"/>
      <annotation name="org.freedesktop.DBus.Property.EmitsChangedSignal" value="false"/>
    </property>
    <!--
      Sets Brightness. With a fade, of at most an hour, the call is answered as the fade starts, and
      Brightness is the fade's target from then on. A fade starts from the level that is on the
      screen, and sends one PropertiesChanged at its start and one at its end. A chip that would
      blink at each level on the way goes to the target at once.
    -->
    <method name="SetBrightness">
      <arg name="level" type="u" direction="in"/>
      <arg name="fade_ms" type="u" direction="in"/>
    </method>
    <!--
      Moves by so many steps that look even to the eye, downwards if the number is negative, and
      returns the new Brightness. Steps start from the level that is on the screen, but a step up
      ignores the caps that leave Brightness alone. They stop at MinBrightness and MaxBrightness.
    -->
    <method name="Step">
      <arg name="steps" type="i" direction="in"/>
      <arg name="level" type="u" direction="out"/>
    </method>
    <!--
      Sets Brightness from a value as wirelightctl takes it: "17", "50%", "+2", "2-", "+10%",
      "10%-", "up" or "down". The daemon does the sum, so calls that cross all count, and it keeps
      what a percentage leaves over, so they do not drift. A relative value starts where a Step
      would, moves at least one level, and stops at MinBrightness and MaxBrightness.
    -->
    <method name="Adjust">
      <arg name="value" type="s" direction="in"/>
      <arg name="fade_ms" type="u" direction="in"/>
      <arg name="level" type="u" direction="out"/>
    </method>
    <!-- Sets Powered, with a fade. Switching on also takes a Brightness of 0 to the last lit one. -->
    <method name="Switch">
      <arg name="on" type="b" direction="in"/>
      <arg name="fade_ms" type="u" direction="in"/>
    </method>
    <!--
      Switches the screen off if it is lit, or will be once its fades end, and on otherwise. Within
      2 s of a key that woke the screen it switches on, since that key may be the one that called.
    -->
    <method name="Toggle">
      <arg name="fade_ms" type="u" direction="in"/>
    </method>
    <!-- Caps the output until Undim, or until the caller leaves the bus. The lowest cap counts. -->
    <method name="Dim">
      <arg name="level" type="u" direction="in"/>
    </method>
    <!-- Ends the caller's own cap, if it has one. -->
    <method name="Undim"/>
    <!-- A cap that all callers share. It lasts until ClearCap, or until the service is stopped. -->
    <method name="SetCap">
      <arg name="level" type="u" direction="in"/>
      <arg name="fade_ms" type="u" direction="in"/>
    </method>
    <!-- Ends the cap of SetCap, if there is one. -->
    <method name="ClearCap"/>
    <!--
      As SetCap, but each name has a cap of its own. A backlight can have 16 names, each of up to 32
      of A-Z a-z 0-9 _ . and -. The name "" is the cap of SetCap.
    -->
    <method name="SetNamedCap">
      <arg name="name" type="s" direction="in"/>
      <arg name="level" type="u" direction="in"/>
      <arg name="fade_ms" type="u" direction="in"/>
    </method>
    <!-- Ends the cap of that name, if there is one. -->
    <method name="ClearNamedCap">
      <arg name="name" type="s" direction="in"/>
      <arg name="fade_ms" type="u" direction="in"/>
    </method>
    <!-- Ends the caps of SetCap and SetNamedCap. -->
    <method name="ClearAllCaps">
      <arg name="fade_ms" type="u" direction="in"/>
    </method>
    <!-- Wakes the screen from `idle` and from a rule with wake_s, whose times then start again. -->
    <method name="Wake"/>
    <!-- Wakes the screen, and keeps it awake until Uninhibit or until the caller leaves the bus. -->
    <method name="Inhibit"/>
    <!-- Ends the caller's own Inhibit, if it has one. The idle time counts from then. -->
    <method name="Uninhibit"/>
    <!--
      Shows a level for a while, as for a doorbell, past idle, Powered, caps and rules. A locked
      rule, the connector, a suspend and a shutdown still hold. The level must be lit: 0 or more
      than MaxBrightness is InvalidArgs, and less than MinBrightness is raised to it. The duration
      is from 1 ms to an hour. Reason is "override" meanwhile.

      An override leaves Brightness and Powered alone and is no sign of a user, so afterwards the
      screen is as it would have been. A newer override replaces it, and a user's level or switching
      off ends it. It outlasts its caller and a restart of the daemon, but not a boot.
    -->
    <method name="Override">
      <arg name="level" type="u" direction="in"/>
      <arg name="duration_ms" type="u" direction="in"/>
    </method>
    <!-- Ends the override, if there is one. -->
    <method name="ClearOverride"/>
    <!--
      Changes keys of Settings. The change applies at once, over the configuration as it was last
      loaded, and is stored as a level is. A value has its key's type, or any number type for a
      number, or is a string as typed on a command line: "120", "20%" or "false".

      The change is taken whole, or refused whole with InvalidArgs and the cause. A time is 0 or at
      least 5 s. No setting may leave the screen dark for good, so a lit cap cannot be made dark,
      and a dark rule without wake_s can only be switched off and on.
    -->
    <method name="SetSettings">
      <arg name="settings" type="a{sv}" direction="in"/>
      <annotation name="org.qtproject.QtDBus.QtTypeName.In0" value="QVariantMap"/>
    </method>
    <!--
      Gives these keys the configuration's values again. An empty list means all keys. As with
      SetSettings, the change is taken whole or refused whole.
    -->
    <method name="ResetSettings">
      <arg name="keys" type="as" direction="in"/>
    </method>
    <!--
      For `wirelightctl selftest`: shows a level, 0 too, past idle, Powered, caps and rules, until
      EndTest or until the caller leaves the bus. With after_reset, the chip is reset first, so that
      the level does not depend on the one before. Reason is "selftest" meanwhile. The call is
      refused with InvalidArgs while a locked rule holds.

      A test goes before an override, and a newer test replaces it, whoever calls. It also ends when
      a user sets a level or switches the screen on or off, and a level of 0 ends after 30 s.
    -->
    <method name="ShowTestLevel">
      <arg name="level" type="u" direction="in"/>
      <arg name="after_reset" type="b" direction="in"/>
    </method>
    <!-- Ends the test, if the latest ShowTestLevel was the caller's own. -->
    <method name="EndTest"/>
    <!-- Resets the chip and programs it again. -->
    <method name="Resync"/>
  </interface>

  <!-- On /org/wirelight1. -->
  <interface name="org.wirelight1.Manager">
    <!--
      Reads the configuration again, and is answered once that is applied. If it is bad, or needs a
      restart, the error is org.wirelight1.Error.Config, and the old one goes on.
    -->
    <method name="Reload"/>
    <!--
      Forgets what users have changed, on every backlight: the settings, the stored levels and the
      rules' caps that they have moved. The configuration's files stay as they are, and so do
      Powered, the caps of Dim, SetCap and SetNamedCap, and an override.
    -->
    <method name="FactoryReset"/>
  </interface>

  <!-- The texts here are for people, and their wording may change. -->
  <interface name="org.wirelight1.Diagnostics">
    <!-- The daemon's version, such as "0.5.0". -->
    <property name="Version" type="s" access="read">
      <annotation name="org.freedesktop.DBus.Property.EmitsChangedSignal" value="const"/>
    </property>
    <!--
      All that has a say in the level, named as in Reason, with the level that it allows once its
      fade ends. For "override" and "selftest" it is the level that they ask for.
    -->
    <property name="Layers" type="a{su}" access="read">
      <annotation name="org.qtproject.QtDBus.QtTypeName" value="QMap&lt;QString,uint&gt;"/>
      <annotation name="org.freedesktop.DBus.Property.EmitsChangedSignal" value="false"/>
    </property>
    <!-- Each rule in words, with whether it holds. -->
    <property name="Rules" type="a{ss}" access="read">
      <annotation name="org.qtproject.QtDBus.QtTypeName" value="QMap&lt;QString,QString&gt;"/>
      <annotation name="org.freedesktop.DBus.Property.EmitsChangedSignal" value="false"/>
    </property>
    <!-- The chip's pins and what drives them. -->
    <property name="Wiring" type="s" access="read">
      <annotation name="org.freedesktop.DBus.Property.EmitsChangedSignal" value="false"/>
    </property>
    <!--
      What the self-test must know of the chip. A kernel's device has only the first two keys:
        table         The name of the backlight's table in the configuration.
        protocol      Such as "pulse count", "EasyScale" or "kernel".
        levels        How many lit levels the chip has.
        acknowledges  "true" if the chip confirms each level, and otherwise "false".
        pins.NAME     Each pin, as the configuration has it.
        sequence      For a chip that counts pulses: its levels in counting order, with commas.
        wraps         For the protocol "pulse count": "true" if the count starts again at its end.
        wake_us       For the same: how long the chip needs to wake from a shutdown.
    -->
    <property name="ChipFacts" type="a{ss}" access="read">
      <annotation name="org.qtproject.QtDBus.QtTypeName" value="QMap&lt;QString,QString&gt;"/>
      <annotation name="org.freedesktop.DBus.Property.EmitsChangedSignal" value="false"/>
    </property>
    <!-- The cause and the fix of the latest failure. Empty while all is well. -->
    <property name="Problem" type="s" access="read">
      <annotation name="org.freedesktop.DBus.Property.EmitsChangedSignal" value="false"/>
    </property>
    <!-- What to do about many retries or a thin margin. Empty while both are good. -->
    <property name="Advice" type="s" access="read">
      <annotation name="org.freedesktop.DBus.Property.EmitsChangedSignal" value="false"/>
    </property>
    <!-- The light sensor's latest reading, or why there is none. Empty without `ambient`. -->
    <property name="Sensor" type="s" access="read">
      <annotation name="org.freedesktop.DBus.Property.EmitsChangedSignal" value="false"/>
    </property>
    <!-- The user's level and the light in which it was set, if they adjust the sensor's curve. -->
    <property name="Curve" type="s" access="read">
      <annotation name="org.freedesktop.DBus.Property.EmitsChangedSignal" value="false"/>
    </property>
    <!-- The name of the input device that last counted as a user. Empty without `idle`. -->
    <property name="LastInput" type="s" access="read">
      <annotation name="org.freedesktop.DBus.Property.EmitsChangedSignal" value="false"/>
    </property>
    <!-- Every problem of the whole daemon, as `systemctl status` shows them. -->
    <property name="ServiceProblems" type="as" access="read">
      <annotation name="org.freedesktop.DBus.Property.EmitsChangedSignal" value="false"/>
    </property>
    <!-- What the simulated chip has decoded. Empty on real pins. -->
    <property name="Simulated" type="s" access="read">
      <annotation name="org.freedesktop.DBus.Property.EmitsChangedSignal" value="false"/>
    </property>
    <!--
      The chip's latest waveforms, oldest first. Each has the number of the change that it is part
      of, the pin, a remark such as a timing violation, the pin's level after the first edge (0, 1
      or a duty cycle), and the time of each edge in ns on CLOCK_MONOTONIC or the simulator's clock.
      The first edge may be to the level that the pin already had. Later edges alternate.
    -->
    <method name="GetTrace">
      <arg name="waveforms" type="a(tssdat)" direction="out"/>
      <annotation name="org.qtproject.QtDBus.QtTypeName.Out0"
        value="QList&lt;std::tuple&lt;qulonglong,QString,QString,double,QList&lt;qulonglong&gt;&gt;&gt;"/>
    </method>
  </interface>
</node>
