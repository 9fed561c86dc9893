// Package pm130 reads and controls the SATEC PM130P, PM130E and PM130EH over
// IEC 60870-5-101 and -104. It takes a client from a line of package iec101 or
// iec104, and behaves the same on both.
//
// Values are fetched by the read command, so they do not depend on the meter's
// class 2 table or point map. They are scaled by the setup that the meter
// itself reports, in whichever encoding it sends them.
//
// A method that changes the meter checks the model first and is never repeated.
// Its error matches exactly one of gridpoll.ErrNotSent, gridpoll.ErrRefused and
// gridpoll.ErrOutcomeUnknown. A WriteXSetup method takes what ReadXSetup
// returned, checks the members that differ from the meter, and writes nothing
// if one is out of range or none differs.
//
// docs/reference/models/pm130.md has the link settings, the names that only this meter has, and
// what is assumed where the manual is silent.
package pm130
