// Package pointlist makes any Modbus, DNP3 or IEC 60870 device a [meters.Meter],
// from a CSV file that lists its points:
//
//	Feeder 3, panel meter
//	# order: ABCD
//	name,address,type,scale,unit
//	voltage.l1n,IR:0,float32,,V
//	energy.active.import,IR:72,float32,,kWh
//	cabinet temperature,HR:310,int16,0.1,°C
//
// [Load] the file, and give the [List] to package catalog as a Device's
// PointList. Any number of meters can share it.
//
// A vendor's table can be used unedited, with settings that say what it leaves
// open. A list whose meaning is in doubt is refused, and the [Error] names the
// setting that settles it. The columns and settings are in
// docs/reference/point-lists.md.
package pointlist
