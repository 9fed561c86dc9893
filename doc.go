// Package gridpoll is a SCADA master library. It polls power meters and RTUs
// over DNP3, IEC 60870-5-101 and -104, and Modbus.
//
// Start at the layer that fits the job:
//
//   - meters/catalog opens any supported meter from a description, and
//     package meters names what it measures, in the same words and units for
//     every vendor. meters/pointlist describes any other device by its table
//     of points, and meters/discover finds what is on a wire.
//   - meters/poller schedules a fleet, meters/energy turns its counters into
//     consumption by interval, and meters/metertest simulates meters for tests.
//   - meters/pm296, meters/em920, meters/sa300, meters/pm130 and meters/pqmii
//     add each model's setup, commands and logs. meters/sunspec reads the
//     meters and inverters of many vendors.
//   - dnp3, modbus, iec101 and iec104 are typed clients for any device.
//
// This package holds what all of them share: errors, and a line's state and counters.
//
// # Errors
//
// Errors work with [errors.Is] and [errors.As]. A failed exchange is an
// [*Error], which names the endpoint, the address and the cause.
//
// A control (any request that changes a device) is never repeated by the
// library. When one fails, its error matches exactly one of [ErrNotSent],
// [ErrRefused] and [ErrOutcomeUnknown].
package gridpoll
