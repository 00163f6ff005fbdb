// A small computer around PicoRV32, for the example system and for the benchmark.

// The processor, with its fast multiplier and barrel shifter and nothing that the code does not use.
module processor #(parameter [0:0] INTERRUPTS = 0) (
  input clk, rst, irq,
  output valid, next_read,
  input ready,
  output [31:0] address, next_address, write_data,
  output [3:0] strobes,
  input [31:0] read_data
);
  picorv32 #(
    .ENABLE_FAST_MUL(1), .BARREL_SHIFTER(1),
    .ENABLE_COUNTERS(0), .CATCH_MISALIGN(0), .CATCH_ILLINSN(0),
    .ENABLE_IRQ(INTERRUPTS), .ENABLE_IRQ_TIMER(0),
    .LATCHED_IRQ(0)  // fallcore's interrupt is a level
  ) cpu (
    .clk(clk), .resetn(!rst),
    .irq({28'b0, irq, 3'b0}),  // the three below it are the processor's own
    .mem_valid(valid), .mem_ready(ready), .mem_addr(address),
    .mem_wdata(write_data), .mem_wstrb(strobes), .mem_rdata(read_data),
    .mem_la_read(next_read), .mem_la_addr(next_address),
    .pcpi_wr(1'b0), .pcpi_rd(32'b0), .pcpi_wait(1'b0), .pcpi_ready(1'b0)
  );
endmodule

// 0x0000_0000  128 KB of RAM, which never makes the processor wait. `load` fills it during reset.
// 0x2000_0000  A word that is written here comes out on `report`.
// 0x4000_0000  A Wishbone bus.
module computer(clk, rst, irq, load, load_address, load_word, report_valid, report,
                wb_cyc, wb_we, wb_adr, wb_sel, wb_dat_w, wb_dat_r, wb_ack);
  parameter [0:0] INTERRUPTS = 0;
  input clk;
  input rst;
  input irq;
  input load;
  input [14:0] load_address;
  input [31:0] load_word;
  output report_valid;
  output [31:0] report;
  output wb_cyc;
  output wb_we;
  output [31:0] wb_adr;
  output [3:0] wb_sel;
  output [31:0] wb_dat_w;
  input [31:0] wb_dat_r;
  input wb_ack;

  wire valid, next_read;
  wire [31:0] address, next_address, write_data;
  wire [3:0] strobes;
  wire to_report = address[29], to_bus = address[30], to_ram = !to_report && !to_bus;

  reg [31:0] ram [0:32767];
  reg [31:0] ram_data;
  integer lane;
  always @(posedge clk) begin
    if (next_read) ram_data <= ram[next_address[16:2]];
    if (load) ram[load_address] <= load_word;
    else if (!rst && valid && to_ram)
      for (lane = 0; lane < 4; lane = lane + 1)
        if (strobes[lane]) ram[address[16:2]][8 * lane +: 8] <= write_data[8 * lane +: 8];
  end

  processor #(.INTERRUPTS(INTERRUPTS)) processor (
    .clk(clk), .rst(rst), .irq(irq), .valid(valid), .ready(!to_bus || wb_ack),
    .address(address), .write_data(write_data), .strobes(strobes),
    .read_data(to_bus ? wb_dat_r : ram_data), .next_read(next_read), .next_address(next_address)
  );

  assign report_valid = !rst && valid && to_report;
  assign report = write_data;
  assign wb_cyc = valid && to_bus;
  assign wb_we = |strobes;
  assign wb_adr = address;
  assign wb_sel = wb_we ? strobes : 4'hF;
  assign wb_dat_w = write_data;
endmodule
