<!-- A six-joint arm of 18 kg with a reach of 0.85 m. Each joint has a geared motor with friction,
     a torque limit, and a position servo of about 4 Hz that carries the arm's own weight. -->
<mujoco model="arm">
  <compiler angle="radian" autolimits="true"/>
  <option timestep="0.002" integrator="implicitfast"/>

  <default>
    <geom type="capsule" contype="0" conaffinity="0" rgba="0.75 0.78 0.82 1"/>
    <joint axis="0 1 0" range="-3.1 3.1" actuatorgravcomp="true"
           armature="0.8" damping="3" frictionloss="2" actuatorfrcrange="-150 150"/>
    <default class="wrist">
      <joint armature="0.15" damping="0.6" frictionloss="0.4" actuatorfrcrange="-28 28"/>
    </default>
  </default>

  <worldbody>
    <light pos="0 -1 2" dir="0 0.5 -1"/>
    <geom type="cylinder" size="0.08 0.05" pos="0 0 0.05"/>
    <body name="shoulder" pos="0 0 0.16" gravcomp="1">
      <joint name="pan" axis="0 0 1"/>
      <geom fromto="0 0 0 0 0.12 0" size="0.06" mass="3.7"/>
      <body name="upper_arm" pos="0 0.13 0" gravcomp="1">
        <joint name="lift"/>
        <geom fromto="0 0 0 0.42 0 0" size="0.05" mass="8"/>
        <body name="forearm" pos="0.42 -0.12 0" gravcomp="1">
          <joint name="elbow"/>
          <geom fromto="0 0 0 0.39 0 0" size="0.04" mass="3"/>
          <body name="wrist_1" pos="0.39 0 0" gravcomp="1" childclass="wrist">
            <joint name="wrist_1"/>
            <geom fromto="0 0 0 0 0.11 0" size="0.04" mass="1.4"/>
            <body name="wrist_2" pos="0 0.12 0" gravcomp="1">
              <joint name="wrist_2" axis="1 0 0"/>
              <geom fromto="0 0 0 0.09 0 0" size="0.04" mass="1.4"/>
              <body name="flange" pos="0.1 0 0" gravcomp="1">
                <joint name="wrist_3"/>
                <geom fromto="0 0 0 0 0.08 0" size="0.035" mass="0.5"/>
                <!-- The servos know nothing of this mass, which is set while the arm runs. -->
                <body name="payload" pos="0.03 0.14 0">
                  <geom type="sphere" size="0.05" mass="1e-6" rgba="0.85 0.45 0.1 1"/>
                </body>
              </body>
            </body>
          </body>
        </body>
      </body>
    </body>
  </worldbody>

  <actuator>
    <position joint="pan" kp="2000" kv="120"/>
    <position joint="lift" kp="2400" kv="150"/>
    <position joint="elbow" kp="1100" kv="70"/>
    <position joint="wrist_1" kp="130" kv="8"/>
    <position joint="wrist_2" kp="110" kv="7"/>
    <position joint="wrist_3" kp="100" kv="6"/>
  </actuator>
</mujoco>
