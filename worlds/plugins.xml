<?xml version="1.0"?>
<!-- What each Gazebo adds to the world and to the robot. -->
<plugins>
  <classic>
    <robot>
      <plugin name="drive" filename="libDiffDrivePlugin.so">
        <left_joint>left_axle</left_joint>
        <right_joint>right_axle</right_joint>
      </plugin>
    </robot>
  </classic>
  <harmonic>
    <world>
      <plugin name="gz::sim::systems::Physics" filename="gz-sim-physics-system"/>
      <plugin name="gz::sim::systems::UserCommands" filename="gz-sim-user-commands-system"/>
      <plugin name="gz::sim::systems::SceneBroadcaster" filename="gz-sim-scene-broadcaster-system"/>
    </world>
    <robot>
      <plugin name="gz::sim::systems::DiffDrive" filename="gz-sim-diff-drive-system">
        <left_joint>left_axle</left_joint>
        <right_joint>right_axle</right_joint>
        <wheel_separation>0.34</wheel_separation>
        <wheel_radius>0.1</wheel_radius>
        <topic>/simulation/drive</topic>
        <odom_topic>/odom</odom_topic>
        <tf_topic>/tf</tf_topic>
        <frame_id>odom</frame_id>
        <child_frame_id>base_link</child_frame_id>
        <odom_publish_frequency>50</odom_publish_frequency>
      </plugin>
      <!-- Its transform is left off /tf, where the estimator gives the map frame. -->
      <plugin name="gz::sim::systems::OdometryPublisher" filename="gz-sim-odometry-publisher-system">
        <odom_topic>/ground_truth</odom_topic>
        <odom_frame>map</odom_frame>
        <robot_base_frame>base_link</robot_base_frame>
        <odom_publish_frequency>50</odom_publish_frequency>
      </plugin>
    </robot>
    <!-- For the world, when the robot has its lidar and gyro. -->
    <lidar>
      <plugin name="gz::sim::systems::Sensors" filename="gz-sim-sensors-system">
        <render_engine>ogre2</render_engine>
      </plugin>
      <plugin name="gz::sim::systems::Imu" filename="gz-sim-imu-system"/>
    </lidar>
  </harmonic>
</plugins>
