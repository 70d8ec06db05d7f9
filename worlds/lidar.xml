<?xml version="1.0"?>
<!-- What the robot's base_link gains with a lidar. Both sensors sit above the axle's middle. -->
<link>
  <visual name="lidar_mast">
    <pose>0 0 0.21 0 0 0</pose>
    <geometry><cylinder><radius>0.04</radius><length>0.12</length></cylinder></geometry>
  </visual>
  <sensor name="scan" type="ray">
    <pose>0 0 0.3 0 0 0</pose>
    <always_on>true</always_on>
    <update_rate>10</update_rate>
    <ray>
      <scan>
        <horizontal>
          <samples>720</samples>
          <resolution>1</resolution>
          <min_angle>-3.137229</min_angle>
          <max_angle>3.137229</max_angle>
        </horizontal>
      </scan>
      <range><min>0.1</min><max>12</max><resolution>0.001</resolution></range>
      <noise><type>gaussian</type><mean>0</mean><stddev>0.01</stddev></noise>
    </ray>
  </sensor>
  <sensor name="imu" type="imu">
    <always_on>true</always_on>
    <update_rate>50</update_rate>
    <imu>
      <angular_velocity>
        <z>
          <noise type="gaussian"><stddev>0.005</stddev><bias_mean>0.01</bias_mean></noise>
        </z>
      </angular_velocity>
    </imu>
  </sensor>
</link>
