# The core at 65536 Hz, in nanoseconds. Written by `fallcore generate`.
create_clock -name clk -period 15258.789 [get_ports clk]

# These are synchronised inside; every other input must be synchronous to clk.
set_false_path -from [get_ports {spi_sck spi_cs_n spi_mosi}]

# A quarter of the cycle is left to the logic on the far side of each port.
set_input_delay -clock clk 3814.697 [get_ports {rst sample_valid sample_payload* sensor_fault cancel}]
set_output_delay -clock clk 3814.697 [all_outputs]
