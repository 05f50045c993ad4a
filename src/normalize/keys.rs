//! What a key in an error document usually means, however it is spelled.

/// Lower ranks are preferred.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Role {
    /// Words for a person.
    Message(u8),
    /// Words, a code or a nested error, as its value shows: `error`, `reason`.
    Either,
    /// A machine-readable code.
    Code(u8),
    /// A code only if its value is shaped like one: `type`, `status`.
    Kind,
    /// Names a field.
    Field(u8),
    /// Names a field only within a list of validation errors: `path`, `name`.
    Place(u8),
    /// Holds errors, most often by field.
    Errors,
    /// Holds errors that concern no one field.
    General,
    /// Holds the error, or something else entirely.
    Wrapper,
    /// Repeats what the client sent.
    Echo,
    /// For the backend's developers: stacks, classes, queries.
    Internal,
    /// Says nothing about the error.
    Noise,
    /// Perhaps a field's name.
    Unknown,
}

/// The rank of a title, which is the same for every error of its type.
pub const TITLE: u8 = 5;

impl Role {
    pub fn of(key: &str) -> Self {
        let (mut buffer, mut length) = ([0; 24], 0);
        for byte in key.bytes().filter(|byte| byte.is_ascii_alphanumeric() || !byte.is_ascii()) {
            let Some(place) = buffer.get_mut(length) else { return Self::Unknown };
            *place = byte.to_ascii_lowercase();
            length += 1;
        }
        match (key, &buffer[..length]) {
            ("" | "$" | "_errors" | "_schema" | "__all__" | "__root__", _) => Self::General,
            (_, plain) => Self::of_plain(plain),
        }
    }

    fn of_plain(key: &[u8]) -> Self {
        match key {
            b"message" | b"msg" | b"errormessage" | b"errormsg" | b"errmsg"
            | b"errordescription" | b"errorsummary" | b"errortext" | b"faultstring"
            | b"defaultmessage" | b"mensaje" | b"mensagem" => Self::Message(0),
            b"detail" | b"usermessage" | b"displaymessage" | b"localizedmessage"
            | b"errordetail" => Self::Message(1),
            b"description" | b"desc" | b"text" | b"explanation" | b"hydradescription" => {
                Self::Message(2)
            }
            b"statusmessage" | b"issue" | b"summary" | b"info" | b"responsemessage"
            | b"resultmessage" | b"errorinfo" => Self::Message(4),
            b"title" | b"statustext" | b"errortitle" | b"hydratitle" => Self::Message(TITLE),
            b"error" | b"err" | b"reason" | b"fault" | b"problem" | b"failure" | b"errorreason" => {
                Self::Either
            }

            b"upstreamcode" | b"subcode" => Self::Code(0),
            b"errorcode" | b"errcode" | b"appcode" | b"businesscode" | b"codigo" => Self::Code(1),
            b"code" | b"faultcode" | b"errorkey" | b"reasoncode" | b"responsecode"
            | b"resultcode" | b"messagecode" | b"errornumber" => Self::Code(2),
            b"type" | b"status" | b"errortype" | b"errorname" | b"errorid" | b"statuscode"
            | b"rule" | b"keyword" => Self::Kind,

            b"field" | b"fieldname" | b"fieldpath" | b"propertypath" | b"instancepath"
            | b"datapath" | b"loc" | b"pointer" | b"jsonpath" => Self::Field(0),
            b"param" | b"parameter" | b"paramname" | b"parametername" | b"property"
            | b"propertyname" | b"attribute" | b"attr" | b"argument" | b"target" => Self::Field(1),
            b"path" => Self::Place(2),
            b"key" | b"name" => Self::Place(3),
            b"location" | b"source" => Self::Place(4),

            b"errors"
            | b"fielderrors"
            | b"validationerrors"
            | b"validation"
            | b"violations"
            | b"fieldviolations"
            | b"invalidparams"
            | b"invalidparameters"
            | b"invalidfields"
            | b"issues"
            | b"problems"
            | b"messages"
            | b"errormessages"
            | b"modelstate"
            | b"inner"
            | b"causes"
            | b"errorcauses"
            | b"errorlist"
            | b"validationmessages"
            | b"constraintviolations"
            | b"parameterviolations"
            | b"failures"
            | b"suberrors"
            | b"constraints"
            | b"children"
            | b"nested"
            | b"reasons"
            | b"validationerror" => Self::Errors,
            b"nonfielderrors" | b"formerrors" | b"globalerrors" | b"generalerrors" | b"base"
            | b"root" => Self::General,
            b"details" | b"errordetails" | b"data" | b"extensions" | b"response" | b"result"
            | b"body" | b"envelope" | b"extra" | b"fields" | b"embedded" | b"odataerror"
            | b"errorresponse" | b"meta" => Self::Wrapper,

            b"input" | b"value" | b"rejectedvalue" | b"invalidvalue" | b"attemptedvalue"
            | b"received" | b"actual" | b"given" | b"original" | b"originalvalue" | b"request"
            | b"requestbody" | b"payload" | b"params" | b"parameters" | b"args" | b"arguments"
            | b"headers" | b"cookies" | b"ctx" | b"context" | b"instance" | b"config"
            | b"locals" | b"vars" => Self::Echo,
            b"stack" | b"stacktrace" | b"stackentries" | b"trace" | b"traces" | b"traceback"
            | b"backtrace" | b"frames" | b"exception" | b"exceptions" | b"exceptiontype"
            | b"exceptionmessage" | b"exceptiondetails" | b"innerexception" | b"innererror"
            | b"class" | b"file" | b"line" | b"sql" | b"sqlmessage" | b"sqlstate" | b"debug"
            | b"debuginfo" | b"debugmessage" | b"developermessage" | b"technicalmessage"
            | b"internalmessage" | b"internal" | b"cause" | b"causedby" | b"rootcause"
            | b"originalerror" | b"parent" | b"drivererror" | b"nativeerror" | b"previous"
            | b"errno" | b"syscall" | b"routine" => Self::Internal,
            b"timestamp" | b"requestid" | b"traceid" | b"correlationid" | b"method" | b"url"
            | b"uri" | b"links" | b"locations" | b"success" | b"ok" | b"recoveryactions"
            | b"codes" | b"documentationurl" | b"jsonrpc" | b"hostid" | b"allowed"
            | b"expected" | b"suggestions" => Self::Noise,
            _ if key.ends_with(b"errorcode") => Self::Code(2),
            _ if key.ends_with(b"errormessage") => Self::Message(1),
            _ => Self::Unknown,
        }
    }
}
