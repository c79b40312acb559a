# vrpn_mocap's parameters. `fly --vrpn HOST[:PORT]` starts it with these, and adds the server.
/**:
  ros__parameters:
    port: 3883
    # It polls at this rate. At its default of 100 Hz, frames wait up to 10 ms and come in bursts.
    update_freq: 500.0
    refresh_freq: 1.0
    multi_sensor: false
    sensor_data_qos: true
    use_vrpn_timestamps: false
