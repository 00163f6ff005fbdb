// What the ECP5's and Gowin's block RAMs and multipliers do, in the modes that Yosys chooses for
// us. Yosys ships no working model of these. synthesised.py connects each such cell to one here.

// One port's view of a block RAM. The address counts bits, less every ninth, so a wider port
// ignores more of its low bits. A port of 18 or 36 bits takes those as enables for each 9 bits.
module hard_ram #(
    parameter WIDTH = 18,
    parameter [18431:0] INIT = 0,  // the words, end to end
    parameter A_MODE = 0,  // while writing, the output 0: holds, 1: is the new word, 2: the old
    parameter B_MODE = 0
) (
    input a_clk, a_enable, a_write, b_clk, b_enable, b_write,
    input [13:0] a_address, b_address,
    input [35:0] a_in, b_in,
    output reg [35:0] a_out, b_out
);
  localparam SKIPPED = $clog2(WIDTH - WIDTH / 9), DEPTH = 16384 >> SKIPPED;
  reg [WIDTH-1:0] words[0:DEPTH-1];
  integer n;
  initial for (n = 0; n < DEPTH; n = n + 1) words[n] = INIT[n*WIDTH+:WIDTH];

  function [35:0] written(input [13:0] address, input [35:0] old, data);
    reg [35:0] mask;
    begin
      mask = {{9{address[3]}}, {9{address[2]}}, {9{address[1]}}, {9{address[0]}}};
      written = WIDTH < 18 ? data : data & mask | old & ~mask;
    end
  endfunction

  wire [WIDTH-1:0] a_old = words[a_address>>SKIPPED], a_new = written(a_address, a_old, a_in);
  always @(posedge a_clk)
    if (a_enable) begin
      if (a_write) words[a_address>>SKIPPED] <= a_new;
      if (!a_write || A_MODE) a_out <= a_write && A_MODE == 1 ? a_new : a_old;
    end

  wire [WIDTH-1:0] b_old = words[b_address>>SKIPPED], b_new = written(b_address, b_old, b_in);
  always @(posedge b_clk)
    if (b_enable) begin
      if (b_write) words[b_address>>SKIPPED] <= b_new;
      if (!b_write || B_MODE) b_out <= b_write && B_MODE == 1 ? b_new : b_old;
    end
endmodule

// A multiplier with none of its registers in use.
module hard_multiplier #(
    parameter WIDTH = 18
) (
    input [WIDTH-1:0] a, b,
    input a_signed, b_signed,
    output [2*WIDTH-1:0] product
);
  assign product = {{WIDTH{a_signed & a[WIDTH-1]}}, a} * {{WIDTH{b_signed & b[WIDTH-1]}}, b};
endmodule
