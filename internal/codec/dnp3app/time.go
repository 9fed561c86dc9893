package dnp3app

// Stamp says what an object's time is worth.
type Stamp uint8

// The kinds of time.
const (
	NoTime Stamp = iota
	Synchronized
	Unsynchronized // relative to g51v2
	InvalidTime    // all zeros, all ones, or relative to nothing
)

// IsValid reports whether there is a time.
func (s Stamp) IsValid() bool { return s == Synchronized || s == Unsynchronized }

// Clock dates the objects of one fragment.
type Clock struct {
	base  int64 // of relative times; 0 until the fragment gives one
	stamp Stamp
}

// Rebase takes in the objects of the reader's header, which is of [GroupBaseTime].
func (c *Clock) Rebase(r *Reader) {
	var o Object
	for r.NextObject(&o) {
		c.base, c.stamp = o.Time, Synchronized
		if r.Variation != 1 {
			c.stamp = Unsynchronized
		}
	}
}

// Date returns the time of an object, in milliseconds since 1970. The layout may be nil.
func (c *Clock) Date(layout *Layout, o *Object) (int64, Stamp) {
	if layout == nil || !layout.HasTime() {
		return 0, NoTime
	}
	absolute, offset, stamp := o.Time, int64(0), Synchronized
	if layout.Relative() {
		absolute, offset, stamp = c.base, o.Time, c.stamp
	}
	if absolute == 0 || absolute == MaxTime {
		return 0, InvalidTime
	}
	return absolute + offset, stamp
}
