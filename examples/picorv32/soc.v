// PicoRV32 with fallcore on its Wishbone bus, or on AXI4-Lite if AXI is defined. The core runs from
// a clock 16 times slower.
// `computer` is the processor with its RAM: sim/fallcore_sim/testing/picorv32/computer.v.
module soc(clk, rst, sample_valid, sample_payload, armed, alarm, bus_fault,
           load, load_address, load_word, report_valid, report);
  input clk;
  input rst;
  input sample_valid;  // these two are synchronous to `slow_clk`
  input [47:0] sample_payload;
  output armed;
  output alarm;
  output bus_fault;
  input load;  // the rest load the program, and show what it reports
  input [14:0] load_address;
  input [31:0] load_word;
  output report_valid;
  output [31:0] report;

  // This stands in for a watch crystal. Nothing depends on the two clocks' being related.
  reg [3:0] divider = 0;
  always @(posedge clk) divider <= divider + 1;
  wire slow_clk = divider[3];
  // As in a real system, the core stays in reset long after the processor has started.
  reg [63:0] slow_rst;
  always @(posedge slow_clk) slow_rst <= rst ? ~64'b0 : slow_rst << 1;

  wire cyc, we, ack, err, irq;
  wire [31:0] adr, dat_w, dat_r;
  wire [3:0] sel;

  // A bus error is fatal, as on an Arm core: the processor gets no further acknowledgement.
  reg faulted;
  always @(posedge clk) faulted <= !rst && (faulted || err);
  assign bus_fault = faulted;

  computer #(.INTERRUPTS(1)) computer (
    .clk(clk), .rst(rst), .irq(irq),
    .wb_cyc(cyc), .wb_we(we), .wb_adr(adr), .wb_sel(sel),
    .wb_dat_w(dat_w), .wb_dat_r(dat_r), .wb_ack(ack && !faulted),
    .load(load), .load_address(load_address), .load_word(load_word),
    .report_valid(report_valid), .report(report)
  );

`ifdef AXI
  // Each of the processor's cycles is one transaction. fallcore takes a write's address and data
  // together, so one bit remembers that either kind has been taken.
  wire awready, arready, bvalid, rvalid;
  wire [1:0] bresp, rresp;
  reg taken;
  always @(posedge clk) taken <= !rst && !bvalid && !rvalid && (taken || awready || arready);
  wire writes = cyc && we && !taken, reads = cyc && !we && !taken;
  assign err = bvalid && bresp[1] || rvalid && rresp[1];
  assign ack = (bvalid || rvalid) && !err;
`endif

  fallcore fallcore (
    .clk(slow_clk), .rst(slow_rst[63]), .bus_irq(irq),
`ifdef AXI
    .axi_aclk(clk), .axi_aresetn(!rst),
    .axi_awvalid(writes), .axi_awready(awready), .axi_awaddr(adr[16:0]),
    .axi_wvalid(writes), .axi_wready(), .axi_wdata(dat_w), .axi_wstrb(sel),
    .axi_bvalid(bvalid), .axi_bready(1'b1), .axi_bresp(bresp),
    .axi_arvalid(reads), .axi_arready(arready), .axi_araddr(adr[16:0]),
    .axi_rvalid(rvalid), .axi_rready(1'b1), .axi_rdata(dat_r), .axi_rresp(rresp),
`else
    .wb_clk(clk), .wb_rst(rst),
    .wb_cyc(cyc), .wb_stb(cyc), .wb_we(we), .wb_adr(adr[16:0]), .wb_sel(sel),
    .wb_dat_w(dat_w), .wb_dat_r(dat_r), .wb_ack(ack), .wb_err(err),
`endif
    .sample_valid(sample_valid), .sample_payload(sample_payload), .sample_ready(),
    .sensor_fault(1'b0), .cancel(1'b0), .armed(armed), .alarm(alarm),
    .fall_risk(), .fall(), .irq(), .host_sample_valid(), .host_sample_payload()
  );
endmodule
