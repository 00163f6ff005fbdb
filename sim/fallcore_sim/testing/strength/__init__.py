"""How strong the suite is: the faults that it catches, and the Verilog that it exercises."""
