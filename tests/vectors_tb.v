// Plays the files of `fallcore vectors` into the core, and prints each change of an alarm pin in
// the format of that pin's file.
module vectors_tb;
  parameter WORDS = 1044, SAMPLES = 1536;
  reg clk = 0, rst = 1, sck = 0, cs_n = 1, mosi = 0, valid = 0;
  reg [47:0] sample = 0, cycle;
  reg [15:0] image[0:WORDS-1];
  reg [95:0] samples[0:SAMPLES-1];
  reg [2:0] before = 0;
  wire armed, fall_risk, fall, alarm;
  integer n, b;

  fallcore chip (
      .clk(clk), .rst(rst), .sample_payload(sample), .sample_valid(valid),
      .sensor_fault(1'b0), .cancel(1'b0), .spi_sck(sck), .spi_cs_n(cs_n), .spi_mosi(mosi),
      .armed(armed), .fall_risk(fall_risk), .fall(fall), .alarm(alarm));

  always #5 clk = !clk;

  task send(input [15:0] word);
    for (b = 15; b >= 0; b = b - 1) begin
      mosi = word[b];
      #20 sck = 1;
      #20 sck = 0;
    end
  endtask

  initial begin
    $readmemh("profile.hex", image);
    $readmemh("samples.hex", samples);
    #20 rst = 0;
    #40 cs_n = 0;
    send(16'hA000);
    send(~16'hA000);
    for (n = 0; n < WORDS; n = n + 1) send(image[n]);
    #30 cs_n = 1;
    #(200 * WORDS) n = 0;
    for (cycle = 0; cycle < samples[SAMPLES-1][95:48] + 8000; cycle = cycle + 1) begin
      valid = n < SAMPLES && samples[n][95:48] == cycle;
      if (valid) {sample, n} = {samples[n][47:0], n + 32'd1};
      if (fall_risk !== before[2]) $display("fall_risk %h_%h", cycle, {31'b0, fall_risk});
      if (fall !== before[1]) $display("fall %h_%h", cycle, {31'b0, fall});
      if (alarm !== before[0]) $display("alarm %h_%h", cycle, {31'b0, alarm});
      before = {fall_risk, fall, alarm};
      #10;
    end
    $finish;
  end
endmodule
