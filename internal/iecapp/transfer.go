package iecapp

type fileParts struct{}

func (*fileParts) waiting() bool    { return false }
func (c *Call) isTransfer() bool    { return false }
func (c *Call) takeFilePart([]byte) {}
