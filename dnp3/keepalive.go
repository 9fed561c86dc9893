package dnp3

import "time"

// silentSince returns when the outstation was last heard, or else floor.
func (c *Client) silentSince(floor time.Time) time.Time {
	if heard := c.station.Status().LastFrame; heard.After(floor) {
		return heard
	}
	return floor
}

// keepAliveBetweenCalls runs until the line is closed. It leaves the dialling to
// the next call, and stands back while a listener does the same.
func (c *Client) keepAliveBetweenCalls() {
	life := c.wire.Life()
	for checked := time.Now(); life.Err() == nil; {
		if rest := time.Until(c.silentSince(checked).Add(c.config.KeepAlive)); rest > 0 {
			_ = c.wire.Sleep(life, rest)
			continue
		}
		if c.wire.Current() != nil && !c.station.listening.Load() {
			if err := c.LinkStatus(life); err != nil && life.Err() == nil {
				c.station.Wire().Warn(err)
			}
		}
		checked = time.Now()
	}
}
